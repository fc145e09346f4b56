# usage: cmake "-DFILES=FILE;..." -DALLOWED=NAME,... -P check_includes.cmake
# Fails if one of the files includes a header of a stage that is not allowed.
string(REPLACE "," "|" stages "${ALLOWED}")
foreach(file IN LISTS FILES)
  file(STRINGS "${file}" includes REGEX "^#include \".*/")
  list(FILTER includes EXCLUDE REGEX "^#include \"(${stages})/")
  foreach(include IN LISTS includes)
    message(SEND_ERROR "${file}: ${include} is of a stage that its CMakeLists.txt does not name")
  endforeach()
endforeach()
