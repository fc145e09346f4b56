find_package(ZLIB REQUIRED)
add_stage(corefile USES support PRIVATE ZLIB::ZLIB PkgConfig::elfutils PkgConfig::capstone PkgConfig::lzma ${CMAKE_DL_LIBS})
set_source_files_properties(macho/lief/read_tables.cpp PROPERTIES HEADER_FILE_ONLY ON)
add_subdirectory(macho/lief)
