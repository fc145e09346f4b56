add_test_area(heap)
target_sources(test-heap PRIVATE ../live/child.cpp)
