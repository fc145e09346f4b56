# usage: cmake -DFOLDER=STAGE -DALLOWED=NAME,... -P check_includes.cmake
# Fails if a file of the stage includes a header of any other stage than those.
string(REPLACE "," "|" stages "${ALLOWED}")
file(GLOB_RECURSE files "${FOLDER}/*.cpp" "${FOLDER}/*.h")
foreach(file IN LISTS files)
  file(STRINGS "${file}" includes REGEX "^#include \".*/")
  list(FILTER includes EXCLUDE REGEX "^#include \"(${stages})/")
  foreach(include IN LISTS includes)
    message(SEND_ERROR "${file}: ${include} is of a stage that its CMakeLists.txt does not name")
  endforeach()
endforeach()
