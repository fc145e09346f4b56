add_test_area(runtime values)
