# Script mode. Writes OUTPUT, a source file that holds the tables in FOLDER.
file(GLOB tables "${FOLDER}/*.json")
set(entries "")
foreach(table IN LISTS tables)
  get_filename_component(name "${table}" NAME_WLE)
  file(READ "${table}" text)
  string(APPEND entries "      {\"${name}\", R\"table(${text})table\"sv},\n")
endforeach()
file(WRITE "${OUTPUT}" "#include \"layouts/shipped.h\"
using namespace std::string_view_literals;
std::vector<gca::ShippedTable> gca::shippedTables() {
  return {
${entries}  };
}
")
