# The build behind `./dev unit`, which is tuned for the time from an edit to its test results: no optimization,
# one compiler run for each source file, and the standard headers parsed only once.
set(CMAKE_UNITY_BUILD OFF)
set(CMAKE_BUILD_TYPE Unit)
set(CMAKE_CXX_FLAGS_UNIT -O0)

file(CONFIGURE OUTPUT empty.cpp CONTENT "")
# Makes a target whose precompiled header others can reuse: the common standard headers, and any named after `name`.
function(add_precompiled_headers name)
  add_library(${name} OBJECT "${PROJECT_BINARY_DIR}/empty.cpp")
  target_precompile_headers(${name} PRIVATE <algorithm> <array> <chrono> <deque> <filesystem> <functional> <map> <memory>
                            <optional> <ranges> <set> <span> <sstream> <string> <unordered_map> <unordered_set>
                            <variant> <vector> ${ARGN})
endfunction()
add_precompiled_headers(standard-headers)
