add_test_area(heap corefile-linux)
target_sources(test-heap PRIVATE ../live/child.cpp)
