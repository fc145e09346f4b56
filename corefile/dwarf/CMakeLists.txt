add_stage(corefile/dwarf USES corefile/cpu corefile/memory corefile/process
          PRIVATE PkgConfig::elfutils)
