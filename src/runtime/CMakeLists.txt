add_stage(runtime USES corefile layouts PRIVATE PkgConfig::zstd)
