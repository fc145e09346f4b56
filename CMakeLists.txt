cmake_minimum_required(VERSION 3.20)
project(ghc-core-analyze VERSION 0.3.0 LANGUAGES CXX)

option(GCA_TESTS "Build the tests" OFF)
option(GCA_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# A stage compiles as one unit, so that the standard headers are read once.
option(CMAKE_UNITY_BUILD "Compile each stage as one unit" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion
                    -Wno-missing-field-initializers $<$<BOOL:${GCA_WERROR}>:-Werror>)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 raises it falsely inside std::string.
  add_compile_options(-Wno-restrict)
endif()

include(cmake/dependencies.cmake)
include(cmake/stage.cmake)

add_subdirectory(support)
add_subdirectory(corefile)
add_subdirectory(rts-layouts)
file(GLOB stages CONFIGURE_DEPENDS src/*/CMakeLists.txt)
foreach(stage IN LISTS stages)
  get_filename_component(folder "${stage}" DIRECTORY)
  add_subdirectory("${folder}")
endforeach()

add_executable(ghc-core-analyze src/main.cpp)
target_link_libraries(ghc-core-analyze PRIVATE cli)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND NOT APPLE)
  target_link_options(ghc-core-analyze PRIVATE -static-libstdc++ -static-libgcc)
endif()

include(cmake/install.cmake)

if(GCA_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
