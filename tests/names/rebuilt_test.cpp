#include "stripped/twins.h"
#include "support/files.h"
#include "versions/recent_ghc.h"

using namespace gca;
using namespace gca::test;
namespace fs = std::filesystem;

namespace {

/// "Main.quote Main.hs:15" for each frame of the program's own in the thread that died.
Words ownPlaces(const Json& report) {
  Words places;
  for (const Json& frame : crashedOsThread(report)["frames"]) {
    if (frame["owner"] == "program" && !frame.contains("package") && frame.contains("line") &&
        !contains(frame.value("file", ""), "/ghc_"))
      places.push_back(formatText("{} {}:{}", frame.value("function", "?"), frame.value("file", ""),
                                  frame.value("line", 0)));
  }
  return places;
}

/// The fixture `orders` with one function changed, built with `-g`.
fs::path otherCommit() {
  const std::string from = "fromIntegral cents + 499";
  const fs::path folder = scratchFolder();
  fs::copy(sourceFolder() / "fixtures/programs/orders", folder);
  std::string text = readFile(folder / "Main.hs");
  REQUIRE(contains(text, from));
  writeFile(folder / "Main.hs", text.replace(text.find(from), from.size(), "length (show cents) * item"));
  outputOf({"env", "-C", folder, "ghc", "-v0", "-O", "-g", "-optc-g", "-optc-O1", "-rtsopts", "-o", "orders",
            "Main.hs", "prices.c"});
  return folder / "orders";
}

}  // namespace

TEST_CASE("a stripped program gets the functions and lines, of C too, that a build with -g has of itself") {
  for (const std::string way : {"", "-split-sections", "-dynamic -fPIE -pie"}) {
    CAPTURE(way);
    const fs::path rebuilt = compile("orders", way.empty() ? "-g" : way + " -g");
    const Words truth = ownPlaces(jsonReport(crash(rebuilt, "")));
    REQUIRE(truth.size() >= 6);
    const Json report = jsonReport(crash(compile("orders", way.empty() ? "strip" : "strip " + way), ""),
                                   {"--rebuilt", rebuilt});
    CHECK(ownPlaces(report) == truth);
    CHECK(crashedOsThread(report)["frames"][0]["named_by"] == "rebuilt");
    CHECK(report["rebuilt"][0]["matched"] > 0.95);
    CHECK(report["naming_hint"].is_null());
  }
}

TEST_CASE("so it does from a build with -finfo-table-map, whose basic blocks lie in another order") {
  const auto ghc = recentGhc();
  if (!ghc) return;
  const fs::path rebuilt = compileWith(*ghc, "orders", "-finfo-table-map");
  const auto functions = [](const Json& report) {
    return column(crashedHaskellThread(report)["frames"], "function");
  };
  const Json report = jsonReport(crash(compileWith(*ghc, "orders", "strip"), ""), {"--rebuilt", rebuilt});
  CHECK(functions(report) == functions(jsonReport(crash(rebuilt, ""))));
  CHECK(inOrder({"quote", "processOrder", "processBatch"}, functions(report)));
}

TEST_CASE("a build with other optimisation gives no other names") {
  const Death shipped = crash(compile("orders", "strip -g"), "");
  const Json truth = crashedHaskellThread(jsonReport(crash(compile("orders", "-g"), "")))["frames"];
  const Json found =
      crashedHaskellThread(jsonReport(shipped, {"--rebuilt", compile("orders", "-g -O2")}))["frames"];
  REQUIRE(found.size() == truth.size());
  CHECK(std::ranges::count(column(found, "named_by"), "rebuilt") > 0);
  for (size_t i = 0; i < found.size(); ++i) {
    for (const char* member : {"module", "function", "line"})
      CHECK((!found[i].contains(member) || found[i][member] == truth[i][member]));
  }
}

TEST_CASE("a shared library is named from its own rebuild") {
  const fs::path folder = scratchFolder();
  const std::string source = sourceFolder() / "fixtures/programs/orders";
  outputOf({"gcc", "-O2", "-shared", "-fPIC", "-s", "-o", folder / "libprices.so", source + "/prices.c"});
  outputOf({"gcc", "-O2", "-shared", "-fPIC", "-g", "-o", folder / "libprices.so.new", source + "/prices.c"});
  outputOf({"ghc", "-v0", "-O", "-outputdir", folder, "-o", folder / "orders", source + "/Main.hs",
            "-L" + folder.string(), "-lprices", "-optl-Wl,-rpath," + folder.string()});
  const Json report = jsonReport(crash(folder / "orders", ""), {"--rebuilt", folder / "libprices.so.new"});
  CHECK(report["rebuilt"][0]["image"] == "libprices.so");
  CHECK(crashedOsThread(report)["frames"][0]["line"] == 10);
}

TEST_CASE("another commit gives fewer names and no other, and another program is refused") {
  const Death& death = crash(compile("orders", "strip"), "");
  const Words truth = ownPlaces(jsonReport(crash(compile("orders", "-g"), "")));
  const Json report = jsonReport(death, {"--rebuilt", otherCommit()});
  CAPTURE(ownPlaces(report), truth);
  CHECK(report["rebuilt"][0]["matched"] < 1);
  CHECK(ownPlaces(report).size() >= 3);
  CHECK(inOrder(ownPlaces(report), truth));

  const CommandResult other = runAnalyzer({death.core, "--rebuilt", compile("causes")});
  CHECK(other.status == 1);
  CHECK_THAT(other.errors, has("is not a build of orders"));
  CHECK_THAT(runAnalyzer({death.core, "--rebuilt", death.core}).errors, has("--rebuilt: "));
}

TEST_CASE("a damaged cache costs time and changes no name") {
  const fs::path cache = scratchFolder();
  const Words command = {"env",          "XDG_CACHE_HOME=" + cache.string(),
                         analyzerPath(), crash(compile("orders", "strip"), "").core,
                         "--rebuilt",    compile("orders", "-g"),
                         "--verbose"};
  const std::string cold = outputOf(command);
  CHECK(outputOf(command) == cold);
  size_t damaged = 0;
  for (const fs::path& file : filesBelow(cache)) {
    if (file.extension() == ".index") continue;
    std::string bytes = readFile(file);
    bytes[bytes.size() / 2] ^= 1;
    writeFile(file, bytes);
    ++damaged;
  }
  CHECK(damaged >= 2);
  CHECK(outputOf(command) == cold);
}

TEST_CASE("the same code under another build ID is a twin, and a near miss is mentioned") {
  const Death& death = crash(compile("orders", "strip"), "");
  const fs::path folder = scratchFolder();
  writeFile(folder / "note", std::string("\4\0\0\0\24\0\0\0\3\0\0\0GNU\0", 16) + std::string(20, 'x'));
  outputOf({"objcopy", "--update-section", formatText(".note.gnu.build-id={}", (folder / "note").string()),
            twinOf(death.executable), folder / "any"});
  CHECK(crashedFunctions(jsonReport(death, {"--search", folder})) == crashedFunctions(twinReport(death)));

  const fs::path near = otherCommit();
  const Json report = jsonReport(death, {"--search", near.parent_path()});
  REQUIRE(column(report["warnings"], "code") == Words{"other-build"});
  CHECK_THAT(report["warnings"][0]["message"].get<std::string>(), has("--rebuilt " + near.string()));
}

TEST_CASE("with a rebuild, stripped and unstripped cores of one bug share a signature") {
  const Json result = jsonOf({"triage", crash(compile("orders", "strip"), "").core,
                              crash(compile("orders", "-g"), "").core, "--rebuilt", compile("orders", "-g")},
                             "triage");
  REQUIRE(result["groups"].size() == 1);
  CHECK(result["groups"][0]["count"] == 2);
}
