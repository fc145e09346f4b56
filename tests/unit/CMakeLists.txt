find_package(Threads REQUIRED)
add_test_area(heap Threads::Threads)
