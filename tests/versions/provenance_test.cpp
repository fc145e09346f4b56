#include "layouts/tables.h"
#include "recent_ghc.h"
#include "truth.h"

using namespace gca;
using namespace gca::test;

namespace {

const Json& installedTable() {
  static const Json table =
      shippedJson(jsonOf({"inspect", compile("formats")}, "inspect")["runtime"]["layout"]);
  return table;
}

/// The table of the installed GHC, with the provenance format of `donor` and the annotation frames of 9.14.
std::filesystem::path tableWithFormatOf(const std::string& donor) {
  const auto isProvenance = [](const std::string& key) {
    return contains(key, "Ipe") || contains(key, "InfoProv");
  };
  Json table = installedTable();
  Json& entries = table["ways"]["vanilla"];
  for (const auto& entry : installedTable()["ways"]["vanilla"].items()) {
    if (isProvenance(entry.key())) entries.erase(entry.key());
  }
  const Json given = shippedJson(donor + "-x86_64")["ways"]["vanilla"];
  for (const auto& entry : given.items()) {
    if (isProvenance(entry.key())) entries[entry.key()] = entry.value();
  }
  const Json newest = shippedJson("9.14.0-x86_64")["ways"]["vanilla"];
  for (const char* key : {"ANN_FRAME", "StgAnnFrame.ann"}) entries[key] = newest.at(key);
  return folderWithTable(table.dump());
}

}  // namespace

TEST_CASE("provenance is as the runtime looks it up, before and after a lookup, with or without symbols") {
  const auto ghc = recentGhc();
  if (!ghc) return;
  std::vector<std::filesystem::path> executables;
  for (const char* flags : {"-finfo-table-map -threaded", "strip -finfo-table-map -threaded"}) {
    executables.push_back(compileWith(*ghc, "portable", flags));
    // The fixture knows the runtime's call of 9.6, and that of 9.12 on.
    if (isBuiltByAtLeast(compile("portable"), 9, 12)) executables.push_back(compile("portable", flags));
  }
  for (const auto& executable : executables) {
    const std::string recorded = readFile(crash(executable, "looked-up").folder / "provenance");
    for (const char* mode : {"looked-up", "safe"}) {
      const Json report = jsonReport(crash(executable, mode));
      size_t compared = 0;
      for (const Json& frame : crashedHaskellThread(report)["frames"]) {
        const size_t at = recorded.find(frame["address"].get<std::string>() + " ");
        if (at == std::string::npos) continue;
        const Words wanted = words(recorded.substr(at, recorded.find('\n', at) - at));
        CAPTURE(executable, mode, wanted);
        CHECK(frame["named_by"] == "ipe");
        CHECK(frame["module"] == wanted.at(1));
        CHECK(frame["file"] == wanted.at(2));
        CHECK(frame["line"] == std::stoi(wanted.at(3).substr(wanted.at(3).starts_with('(') ? 1 : 0)));
        CHECK(frame["function"] == wanted.at(4));
        ++compared;
      }
      CHECK(compared >= 2);
    }
  }
}

TEST_CASE("each format of provenance is read, compressed or not") {
  for (const std::string& format : words("9.2.8 9.4.2 9.4.8 9.8.4 9.8.4-zstd 9.10.3 9.12.1-zstd 9.14.0 "
                                         "9.14.0-magic 9.14.0-magic-zstd")) {
    CAPTURE(format);
    const std::string donor(split(format, '-')[0]);
    // Until 9.4.3 the format was still that of 9.2.
    const Json report = jsonReport(crash(compile("formats"), donor == "9.4.2" ? "9.2.8" : format),
                                   {"--layouts", tableWithFormatOf(donor)});
    const Json& frame = crashedHaskellThread(report)["frames"][0];
    CHECK(frame["named_by"] == "ipe");
    CHECK(frame["function"] == "settle");
    CHECK(frame["module"] == "Shop.Till");
    CHECK(frame["file"] == "Shop/Till.hs");
    CHECK(frame["line"] == 41);
  }
}

TEST_CASE("annotation frames show their text, or what is known of a value that is not evaluated") {
  const auto program = compile("annotations");
  const std::string tables = tableWithFormatOf("9.14.0");
  const auto check = [](const Json& thread) {
    const Words found = column(thread["frames"], "annotation");
    CAPTURE(found);
    REQUIRE(found.size() == 7);
    CHECK(found[0] == "serve, called at Main.hs:12:5");
    CHECK_THAT(found[1], has("Request (not evaluated: a thunk in Main.main") && has("Main.hs:26"));
    CHECK(found[2] == "Get");
    CHECK(found[3] == "7017");
    CHECK_THAT(found[4], has("StringAnnotation (not evaluated") && has("uses \"order \""));
    CHECK(found[5] == "hunter2");
    CHECK(found[6] == "loading the catalogue");
  };
  const Death& death = crash(program, "abort hunter2");
  const Json report = jsonReport(death, {"--layouts", tables});
  CHECK(crashedHaskellThread(report)["complete"] == true);
  check(crashedHaskellThread(report));

  const std::string shared = textReport(death, {"--layouts", tables, "--format", "markdown"});
  CHECK_THAT(shared, has("annotation: loading the catalogue") && has("annotation: ShowAnnotation"));
  CHECK_THAT(shared, !has("hunter2") && !has("7017"));

  const auto file = scratchFolder() / "report";
  runAnalyzer(
      {"run", "--exceptions", "--json", "-o", file, "--layouts", tables, "--", program, "throw", "hunter2"});
  check(crashedHaskellThread(Json::parse(readFile(file))));

  runAnalyzer({"sample", "--wall", "--format", "folded", "-o", file, "--layouts", tables, "--", program,
               "sleep", "hunter2"});
  CHECK_THAT(readFile(file),
             has(";[annotation: loading the catalogue];") && has(";[annotation: StringAnnotation];"));
  CHECK_THAT(readFile(file), !has("hunter2") && !has("7017"));
}
