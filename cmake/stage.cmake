# A stage is a static library made of all sources in the calling folder. Its headers are included as
# "NAME/file.h". It may include only those of the stages that it USES: any other include fails to build.
function(add_stage name)
  cmake_parse_arguments(ARG "" "" "USES;PRIVATE" ${ARGN})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  file(GLOB_RECURSE headers CONFIGURE_DEPENDS *.h)
  set(includes "${PROJECT_BINARY_DIR}/include/${name}")
  file(MAKE_DIRECTORY "${includes}")
  file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}" "${includes}/${name}" SYMBOLIC)
  # The compiler must also find the headers that those include, so it cannot be the judge.
  set(check "${PROJECT_SOURCE_DIR}/cmake/check_includes.cmake")
  string(JOIN "," allowed ${name} support ${ARG_USES})
  add_custom_command(
    OUTPUT includes.checked
    COMMAND "${CMAKE_COMMAND}" "-DFOLDER=${CMAKE_CURRENT_SOURCE_DIR}" "-DALLOWED=${allowed}" -P "${check}"
    COMMAND "${CMAKE_COMMAND}" -E touch includes.checked
    DEPENDS ${sources} ${headers} "${check}"
    VERBATIM)
  add_library(${name} STATIC ${sources} includes.checked)
  target_include_directories(${name} PUBLIC "${includes}")
  target_link_libraries(${name} PUBLIC ${ARG_USES} PRIVATE ${ARG_PRIVATE})
endfunction()
