add_test_area(libraries)
