# `run` configures the project a second time, with clang and its sanitizers, and builds these two programs.
if(GCA_SANITIZED)
  # Without the tests' -O0: the linker would pick its copies of templates for the whole program.
  set_directory_properties(PROPERTIES COMPILE_OPTIONS "")
  # Its own -O2 would take long to compile with sanitizers.
  set_target_properties(libraries PROPERTIES COMPILE_OPTIONS "")
  add_library(whole-report STATIC whole_report.cpp)
  target_link_libraries(whole-report PUBLIC session report PRIVATE nlohmann_json::nlohmann_json)
  add_executable(fuzz targets.cpp)
  target_link_libraries(fuzz PRIVATE whole-report explore libraries PkgConfig::elfutils -fsanitize=fuzzer)
  add_executable(mutate mutate.cpp victim.cpp)
  target_link_libraries(mutate PRIVATE whole-report)
  link_lief_helper()
else()
  add_custom_target(test-fuzz)
  add_test(NAME fuzz COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/run" quick)
  set_tests_properties(fuzz PROPERTIES TIMEOUT 1200 COST 1000 ENVIRONMENT "GCA_FUZZ_BUILD=${PROJECT_BINARY_DIR}/sanitized")
endif()
