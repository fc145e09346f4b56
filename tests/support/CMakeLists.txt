add_test_area(support)
