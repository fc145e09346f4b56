add_unit_test_area(analysis report)
