add_stage(layouts USES support PRIVATE nlohmann_json::nlohmann_json)

file(GLOB tables CONFIGURE_DEPENDS tables/*.json)
set(shipped "${CMAKE_CURRENT_BINARY_DIR}/shipped.cpp")
# The list changes only when a table comes or goes, which no table's own date would show.
file(CONFIGURE OUTPUT tables.txt CONTENT "${tables}")
add_custom_command(
  OUTPUT "${shipped}"
  COMMAND "${CMAKE_COMMAND}" "-DFOLDER=${CMAKE_CURRENT_SOURCE_DIR}/tables" "-DOUTPUT=${shipped}"
          -P "${PROJECT_SOURCE_DIR}/cmake/embed.cmake"
  DEPENDS ${tables} "${CMAKE_CURRENT_BINARY_DIR}/tables.txt" "${PROJECT_SOURCE_DIR}/cmake/embed.cmake"
  VERBATIM)
target_sources(layouts PRIVATE "${shipped}")
set_source_files_properties("${shipped}" PROPERTIES COMPILE_OPTIONS -Wno-overlength-strings)
