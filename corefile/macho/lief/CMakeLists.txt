# LIEF runs in a program of its own. Cores of Linux never pay for loading it, and a file that makes it crash or
# run away ends only that program. GCA_LIEF_PREFIX is where to look for it first; "none" builds without it.
set(GCA_LIEF_PREFIX "" CACHE STRING "The folder that LIEF is installed under, if not the system's")
set(reader ghc-core-analyze-lief)
if(NOT GCA_LIEF_PREFIX STREQUAL "none")
  # Not kept between runs, as the prefix may change.
  unset(LIEF_INCLUDE CACHE)
  unset(LIEF_LIBRARY CACHE)
  find_path(LIEF_INCLUDE LIEF/MachO/Parser.hpp HINTS ${GCA_LIEF_PREFIX} PATH_SUFFIXES include)
  find_library(LIEF_LIBRARY LIEF HINTS ${GCA_LIEF_PREFIX} PATH_SUFFIXES lib)
endif()
if(GCA_LIEF_PREFIX STREQUAL "none" OR NOT LIEF_INCLUDE OR NOT LIEF_LIBRARY)
  message(NOTICE "LIEF was not found, so this build reads the symbols of Mach-O executables itself.")
  return()
endif()

add_executable(${reader} read_tables.cpp)
target_include_directories(${reader} SYSTEM PRIVATE "${LIEF_INCLUDE}")
target_link_libraries(${reader} PRIVATE "${LIEF_LIBRARY}")
set_target_properties(${reader} PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}" UNITY_BUILD OFF
                                           INSTALL_RPATH "$<IF:$<PLATFORM_ID:Darwin>,@loader_path,$ORIGIN>/../libexec/ghc-core-analyze")
add_dependencies(corefile-macho ${reader})
target_compile_definitions(corefile-macho PRIVATE GCA_LIEF_READER)

# Beside ghc-core-analyze, which looks for it nowhere else.
install(TARGETS ${reader})
if(GCA_LIEF_PREFIX)
  # The prefix may lie in the checkout, which an installed program must outlive.
  file(GLOB libraries "${GCA_LIEF_PREFIX}/lib/libLIEF.*" "${GCA_LIEF_PREFIX}/lib/libmbed*.so*"
       "${GCA_LIEF_PREFIX}/lib/libstdc++.so*" "${GCA_LIEF_PREFIX}/lib/libgcc_s.so*")
  install(FILES ${libraries} DESTINATION libexec/ghc-core-analyze)
endif()
