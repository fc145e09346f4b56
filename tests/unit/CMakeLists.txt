find_package(Threads REQUIRED)
add_test_area(heap report session Threads::Threads)
