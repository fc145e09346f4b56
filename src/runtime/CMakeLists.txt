add_stage(runtime USES corefile/cpu corefile/process layouts PRIVATE PkgConfig::zstd)
