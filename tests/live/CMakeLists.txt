add_test_area(live)
