# add_stage(NAME [USES STAGE...] [PRIVATE LIBRARY...] [EXCLUDE REGEX] [TARGET TARGET])
#
# A stage is a static library made of the sources in the calling folder, except those whose relative path matches
# EXCLUDE. Its headers are included as "NAME/file.h". It may include only the headers of `support` and of the stages
# that it USES: any other include fails the build.
#
# NAME may be nested, as in corefile/elf. The CMake target is then corefile-elf, unless TARGET names another.
function(add_stage name)
  cmake_parse_arguments(ARG "" "EXCLUDE;TARGET" "USES;PRIVATE" ${ARGN})
  string(REPLACE "/" "-" target "${name}")
  string(REPLACE "/" "-" used_targets "${ARG_USES}")
  set(includes "${PROJECT_BINARY_DIR}/include/${target}")
  if(ARG_TARGET)
    set(target "${ARG_TARGET}")
  endif()

  file(GLOB_RECURSE files CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" *.cpp *.h)
  if(ARG_EXCLUDE)
    list(FILTER files EXCLUDE REGEX "${ARG_EXCLUDE}")
  endif()
  list(TRANSFORM files PREPEND "${CMAKE_CURRENT_SOURCE_DIR}/")
  set(sources ${files})
  list(FILTER sources INCLUDE REGEX "\\.cpp$")

  get_filename_component(parent "${includes}/${name}" DIRECTORY)
  file(MAKE_DIRECTORY "${parent}")
  file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}" "${includes}/${name}" SYMBOLIC)
  # The compiler cannot enforce the rule, because it must also find the headers that the allowed headers include.
  set(check "${PROJECT_SOURCE_DIR}/cmake/check_includes.cmake")
  string(JOIN "," allowed ${name} support ${ARG_USES})
  add_custom_command(
    OUTPUT ${target}.checked
    COMMAND "${CMAKE_COMMAND}" "-DFILES=${files}" "-DALLOWED=${allowed}" -P "${check}"
    COMMAND "${CMAKE_COMMAND}" -E touch ${target}.checked
    DEPENDS ${files} "${check}"
    VERBATIM)
  add_library(${target} STATIC ${sources} ${target}.checked)
  target_include_directories(${target} PUBLIC "${includes}")
  target_link_libraries(${target} PUBLIC ${used_targets} PRIVATE ${ARG_PRIVATE})
  if(GCA_UNIT)
    target_precompile_headers(${target} REUSE_FROM standard-headers)
  endif()
endfunction()
