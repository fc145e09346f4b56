add_stage(corefile/cpu USES corefile/memory PRIVATE PkgConfig::capstone)
