add_stage(corefile/macho USES corefile/cpu corefile/dwarf corefile/elf corefile/files corefile/process EXCLUDE "^lief/"
          PRIVATE PkgConfig::elfutils)
add_subdirectory(lief)
