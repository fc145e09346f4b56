find_package(Threads REQUIRED)
add_stage(live USES analysis corefile heap model naming report runtime session values PRIVATE Threads::Threads)
