add_test_area(layouts)
