find_package(ZLIB REQUIRED)
add_stage(report USES layouts model PRIVATE nlohmann_json::nlohmann_json ZLIB::ZLIB)

# The page is built into the program.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS flame_page.html)
file(READ flame_page.html page)
file(CONFIGURE OUTPUT flame_page.inc CONTENT "R\"page(@page@)page\"" @ONLY)
target_include_directories(report PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
