add_test_area(analysis report)
