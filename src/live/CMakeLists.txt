find_package(Threads REQUIRED)
add_stage(live USES analysis corefile/cpu corefile/linux heap model naming report runtime session values
          PRIVATE Threads::Threads)
