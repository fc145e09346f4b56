add_test_area(naming libraries)
