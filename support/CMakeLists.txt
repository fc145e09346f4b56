find_package(ZLIB REQUIRED)
find_package(BZip2 REQUIRED)
pkg_check_modules(lz4 REQUIRED IMPORTED_TARGET liblz4)
find_path(LIBARCHIVE_INCLUDE archive_entry.h REQUIRED)
find_path(FMT_INCLUDE fmt/core.h REQUIRED)
find_path(UTF8_INCLUDE utf8.h PATH_SUFFIXES utf8cpp REQUIRED)
find_path(XXHASH_INCLUDE xxhash.h REQUIRED)
add_stage(support PRIVATE PkgConfig::zstd PkgConfig::lz4 PkgConfig::lzma ZLIB::ZLIB BZip2::BZip2 ${CMAKE_DL_LIBS})
target_include_directories(support SYSTEM PUBLIC "${FMT_INCLUDE}"
                           PRIVATE "${LIBARCHIVE_INCLUDE}" "${UTF8_INCLUDE}" "${XXHASH_INCLUDE}")
# The shared fmt would load the C++ library as a shared one too, which slows each start.
target_compile_definitions(support PRIVATE FMT_HEADER_ONLY)
