add_unit_test_area(support)
