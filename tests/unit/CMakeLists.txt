find_package(Threads REQUIRED)
add_unit_test_area(heap report session Threads::Threads)
