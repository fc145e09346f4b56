add_test_area(heap)
