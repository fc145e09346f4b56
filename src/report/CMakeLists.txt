find_package(ZLIB REQUIRED)
add_stage(report USES layouts model PRIVATE nlohmann_json::nlohmann_json ZLIB::ZLIB)
find_path(PROTOZERO_INCLUDE protozero/pbf_writer.hpp REQUIRED)
target_include_directories(report SYSTEM PRIVATE "${PROTOZERO_INCLUDE}")

# The pages are built into the program.
foreach(name flame_page triage_page)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${name}.html)
  file(READ ${name}.html page)
  file(CONFIGURE OUTPUT ${name}.inc CONTENT "R\"page(@page@)page\"" @ONLY)
endforeach()
target_include_directories(report PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
