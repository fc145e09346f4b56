find_package(Catch2 2.13 QUIET)
if(NOT Catch2_FOUND)
  find_package(Catch2 3 REQUIRED)
endif()
find_path(VALIJSON_INCLUDE valijson/validator.hpp REQUIRED)

# Tests spend their time in other processes, and compile much faster like this.
add_compile_options(-O0)
# Fixtures are cached and returned by reference, which GCC takes for references to the arguments.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
  add_compile_options(-Wno-dangling-reference)
endif()

file(GLOB harness_sources CONFIGURE_DEPENDS harness/*.cpp)
add_library(harness STATIC ${harness_sources})
target_include_directories(harness PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_include_directories(harness SYSTEM PRIVATE "${VALIJSON_INCLUDE}")
target_link_libraries(harness PUBLIC support Catch2::Catch2 nlohmann_json::nlohmann_json)
target_compile_definitions(harness PRIVATE VALIJSON_USE_EXCEPTIONS=1)
add_library(harness-main STATIC main.cpp)
target_link_libraries(harness-main PRIVATE Catch2::Catch2)
target_include_directories(harness-main PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}")
target_compile_definitions(harness-main PRIVATE GCA_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                                                GCA_PROGRAM="$<TARGET_FILE:ghc-core-analyze>")

# Crashes, hangs, heaps and names depend most on the compiler, so these run again with the system's older GHC.
set(areas_for_both_compilers analysis heap names runtime stripped)

# Makes the test program of the calling folder from all sources in it, with the named stages.
function(add_test_area)
  get_filename_component(area "${CMAKE_CURRENT_SOURCE_DIR}" NAME)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(test-${area} ${sources})
  target_link_libraries(test-${area} PRIVATE harness harness-main Catch2::Catch2 ${ARGN})
  add_dependencies(test-${area} ghc-core-analyze)
  add_test(NAME ${area} COMMAND test-${area})
  set_tests_properties(${area} PROPERTIES TIMEOUT 1200)
  if(area IN_LIST areas_for_both_compilers)
    add_test(NAME ${area}-system-ghc
             COMMAND "${PROJECT_SOURCE_DIR}/fixtures/with-ghc" --second "$<TARGET_FILE:test-${area}>")
    set_tests_properties(${area}-system-ghc PROPERTIES TIMEOUT 1200 SKIP_RETURN_CODE 77)
  endif()
endfunction()

file(GLOB areas CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(area IN LISTS areas)
  get_filename_component(folder "${area}" DIRECTORY)
  add_subdirectory("${folder}")
endforeach()
