find_package(Threads REQUIRED)
add_stage(live USES analysis heap PRIVATE Threads::Threads)
