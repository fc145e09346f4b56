find_package(ZLIB REQUIRED)
add_stage(corefile/elf USES corefile/cpu corefile/dwarf corefile/files corefile/process
          PRIVATE PkgConfig::elfutils PkgConfig::lzma ZLIB::ZLIB)
