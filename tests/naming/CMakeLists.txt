add_unit_test_area(naming libraries)
