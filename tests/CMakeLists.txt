find_package(Catch2 2.13 QUIET)
if(NOT Catch2_FOUND)
  find_package(Catch2 3 REQUIRED)
endif()

# Tests spend their time in other processes, and compile much faster like this.
add_compile_options(-O0)
# Fixtures are cached and returned by reference, which GCC takes for references to the arguments.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
  add_compile_options(-Wno-dangling-reference)
endif()

add_library(test-runner STATIC runner.cpp)
target_link_libraries(test-runner PUBLIC Catch2::Catch2)
target_include_directories(test-runner PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
add_library(unit-main STATIC unit_main.cpp)
target_link_libraries(unit-main PUBLIC test-runner)
add_custom_target(unit-tests)

# Makes the test program of the calling folder from all sources in it, with the named libraries. Sets `area`.
macro(add_test_program)
  get_filename_component(area "${CMAKE_CURRENT_SOURCE_DIR}" NAME)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(test-${area} ${sources})
  target_link_libraries(test-${area} PRIVATE ${ARGN})
  add_test(NAME ${area} COMMAND test-${area})
  set_tests_properties(${area} PROPERTIES TIMEOUT 1200)
endmacro()

# For a folder whose tests call the named stages directly, and need neither GHC nor ghc-core-analyze itself.
# Of the harness they may use only harness/catch.h. `./dev unit` runs these.
function(add_unit_test_area)
  add_test_program(unit-main ${ARGN})
  add_dependencies(unit-tests test-${area})
  if(GCA_UNIT)
    target_precompile_headers(test-${area} REUSE_FROM test-headers)
  endif()
endfunction()

file(GLOB areas CONFIGURE_DEPENDS */CMakeLists.txt)
if(GCA_UNIT)
  add_precompiled_headers(test-headers "${CMAKE_CURRENT_SOURCE_DIR}/harness/catch.h")
  target_link_libraries(test-headers PRIVATE Catch2::Catch2)
  foreach(list IN LISTS areas)
    file(STRINGS "${list}" is_unit_area REGEX "^add_unit_test_area")
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${list}")
    if(is_unit_area)
      get_filename_component(folder "${list}" DIRECTORY)
      add_subdirectory("${folder}")
    endif()
  endforeach()
  return()
endif()

find_path(VALIJSON_INCLUDE valijson/validator.hpp REQUIRED)
file(GLOB harness_sources CONFIGURE_DEPENDS harness/*.cpp)
add_library(harness STATIC ${harness_sources})
target_include_directories(harness PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_include_directories(harness SYSTEM PRIVATE "${VALIJSON_INCLUDE}")
target_link_libraries(harness PUBLIC support Catch2::Catch2 nlohmann_json::nlohmann_json)
target_compile_definitions(harness PRIVATE VALIJSON_USE_EXCEPTIONS=1)
add_library(harness-main STATIC main.cpp)
target_link_libraries(harness-main PUBLIC test-runner)
target_compile_definitions(harness-main PRIVATE GCA_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                                                GCA_PROGRAM="$<TARGET_FILE:ghc-core-analyze>")

# Crashes, hangs, heaps and names depend most on the compiler, so these run again with the system's older GHC.
set(areas_for_both_compilers analysis heap names runtime stripped)

# For a folder whose tests run ghc-core-analyze or GHC, and may also call the named stages.
function(add_test_area)
  add_test_program(harness harness-main ${ARGN})
  add_dependencies(test-${area} ghc-core-analyze)
  if(area IN_LIST areas_for_both_compilers)
    add_test(NAME ${area}-system-ghc
             COMMAND "${PROJECT_SOURCE_DIR}/fixtures/with-ghc" --second "$<TARGET_FILE:test-${area}>")
    set_tests_properties(${area}-system-ghc PROPERTIES TIMEOUT 1200 SKIP_RETURN_CODE 77)
  endif()
endfunction()

# A program that reads Mach-O files looks for LIEF's helper in its own folder.
function(link_lief_helper)
  file(CREATE_LINK "${PROJECT_BINARY_DIR}/ghc-core-analyze-lief" "${CMAKE_CURRENT_BINARY_DIR}/ghc-core-analyze-lief" SYMBOLIC)
endfunction()

foreach(area IN LISTS areas)
  get_filename_component(folder "${area}" DIRECTORY)
  add_subdirectory("${folder}")
endforeach()
