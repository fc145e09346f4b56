find_package(PkgConfig REQUIRED)
pkg_check_modules(elfutils REQUIRED IMPORTED_TARGET libdw libelf)
pkg_check_modules(capstone REQUIRED IMPORTED_TARGET capstone)
pkg_check_modules(lzma REQUIRED IMPORTED_TARGET liblzma)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)
# To load Capstone and the C++ library as shared ones would take a sixth of the time of a small report.
find_library(CAPSTONE_STATIC libcapstone.a HINTS ${capstone_LIBRARY_DIRS})
if(CAPSTONE_STATIC)
  set_target_properties(PkgConfig::capstone PROPERTIES INTERFACE_LINK_LIBRARIES "${CAPSTONE_STATIC}")
  # The tables for its other CPUs would be relocated at each start, which takes as long again.
  if(NOT APPLE)
    foreach(cpu ARM BPF EVM M680X M68K MOS65XX Mips PPC RISCV SH Sparc SystemZ TMS320C64x TRICORE WASM XCore)
      set_property(TARGET PkgConfig::capstone APPEND PROPERTY INTERFACE_LINK_OPTIONS
                   "LINKER:--defsym=${cpu}_global_init=0,--defsym=${cpu}_option=0")
    endforeach()
  endif()
endif()
find_package(nlohmann_json 3.9 REQUIRED)
find_package(CLI11 2.0 REQUIRED)
