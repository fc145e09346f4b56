add_stage(triage USES model analysis corefile/files corefile/input report session PRIVATE nlohmann_json::nlohmann_json)

# The page is built into the program.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS page.html)
file(READ page.html page)
file(CONFIGURE OUTPUT page.inc CONTENT "R\"page(@page@)page\"" @ONLY)
target_include_directories(triage PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
