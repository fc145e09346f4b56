add_stage(corefile USES support PRIVATE PkgConfig::elfutils PkgConfig::capstone PkgConfig::lzma ${CMAKE_DL_LIBS})
