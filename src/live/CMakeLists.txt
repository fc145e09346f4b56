find_package(Threads REQUIRED)
add_stage(live USES session report PRIVATE Threads::Threads)
