#include "layouts/tables.h"
#include "truth.h"

using namespace gca;
using namespace gca::test;

namespace {

const Death& profiledDeath() { return crash(compile("portable", "-prof -fprof-auto"), "safe"); }

/// A copy of `executable` in which each C string `from` is `to`, which is no longer.
std::filesystem::path withStringReplaced(const std::filesystem::path& executable, const std::string& from,
                                         std::string to) {
  std::string bytes = readFile(executable);
  to.resize(from.size());
  REQUIRE(contains(bytes, from + '\0'));
  for (size_t at = 0; (at = bytes.find(from + '\0', at)) != std::string::npos; at += from.size())
    bytes.replace(at, from.size(), to);
  auto copy = scratchFolder() / executable.filename();
  writeFile(copy, bytes);
  std::filesystem::permissions(copy, std::filesystem::perms::owner_all);
  return copy;
}

/// The same program, as if a patch release that has no table had built it.
std::filesystem::path ofUnknownPatchRelease(const std::filesystem::path& executable) {
  const std::string version = ghcVersionOf(executable);
  return withStringReplaced(executable, version, version.substr(0, version.size() - 1) + "9");
}

}  // namespace

TEST_CASE("a patch release with no table is read with one of its series, and with no warning") {
  const auto program = ofUnknownPatchRelease(compile("portable", "-prof -fprof-auto"));
  const Death& death = crash(program, "safe");
  const Json report = jsonReport(death);
  REQUIRE(report["runtime"]["ghc_version"].get<std::string>().ends_with(".9"));
  CHECK(warningCodes(report).empty());
  checkAgainstRuntime(report, death.folder, "safe");
  CHECK(jsonOf({"inspect", program}, "inspect")["own_layout"] == true);

  const Death& damaged = crash(program, "damaged");
  const Json partial = jsonReport(damaged);
  CHECK(inOrder({"threads-damaged"}, warningCodes(partial)));
  CHECK(frameShapes(haskellThread(partial, 2)) == recordedShapes(damaged.folder).at(2));
}

TEST_CASE("a patch release with no table is still known not to have started") {
  const auto folder = scratchFolder();
  writeFile(folder / "Main.hs", "main = pure ()\n");
  writeFile(
      folder / "early.c",
      "__attribute__((constructor)) static void early(int argc) { if (argc == 1) __builtin_trap(); }\n");
  outputOf({"env", "-C", folder, "ghc", "-v0", "Main.hs", "early.c", "-o", "early"});
  CHECK(warningCodes(jsonReport(crash(ofUnknownPatchRelease(folder / "early"), ""))) ==
        Words{"runtime-not-running"});
}

TEST_CASE("a way that the executable does not state is decided from the process") {
  for (const auto& [flags, way] :
       {std::pair("", "rts_v"), std::pair("-threaded", "rts_thr"), std::pair("-prof -fprof-auto", "rts_p")}) {
    const auto program = withStringReplaced(compile("portable", flags), way, "?");
    REQUIRE(jsonOf({"inspect", program}, "inspect")["runtime"]["threaded"].is_null());
    // With one generation, the size of a generation cannot be seen.
    for (const char* arguments : {"safe", "safe +RTS -G1"}) {
      CAPTURE(flags, arguments);
      const Death& death = crash(program, arguments);
      const Json report = jsonReport(death);
      CHECK(report["runtime"]["threaded"] == contains(flags, "-threaded"));
      CHECK(report["runtime"]["profiling"] == contains(flags, "-prof"));
      checkAgainstRuntime(report, death.folder, "safe");
    }
  }
}

TEST_CASE("a series with no table is read with a neighbour's, and the report says so") {
  const Json report = jsonReport(profiledDeath(), {"--ghc-version", "9.3.1"});
  CHECK(report["runtime"]["ghc_version"] == "9.3.1");
  REQUIRE(warningCodes(report) == Words{"layout-neighbour"});
  CHECK_THAT(report["warnings"][0]["message"], has(report["runtime"]["layout"]));
  checkAgainstRuntime(report, profiledDeath().folder, "safe");
}

TEST_CASE("whichever table is tried first, only true stacks and cost centres are shown") {
  const Json centres = crashedHaskellThread(jsonReport(profiledDeath()))["cost_centres"];
  REQUIRE(inOrder({"charge", "checkout", "main"}, column(centres, "label")));
  for (const std::string& version :
       words("7.6.3 8.0.2 8.2.2 8.6.5 8.10.7 9.2.8 9.4.8 9.6.1 9.8.4 9.10.3 9.14.1")) {
    CAPTURE(version);
    const Json report = jsonReport(profiledDeath(), {"--ghc-version", version});
    checkAgainstRuntime(report, profiledDeath().folder, "safe");
    CHECK(crashedHaskellThread(report)["cost_centres"] == centres);
  }
}

TEST_CASE("a user's table is preferred, unless a field has moved") {
  const std::string own = jsonReport(profiledDeath())["runtime"]["layout"];
  Json renamed = shippedJson(own);
  renamed.update({{"ghc_version", "9.3.1"}, {"also_for", Json::array()}});
  const Json used =
      jsonReport(profiledDeath(), {"--ghc-version", "9.3.1", "--layouts", folderWithTable(renamed.dump())});
  CHECK_THAT(used["runtime"]["layout"], has("9.3.1"));
  CHECK(warningCodes(used).empty());

  for (const std::string& key :
       words("StgTSO.stackobj StgTSO.global_link StgTSO.what_next StgTSO.why_blocked StgTSO.id StgTSO.cap "
             "StgTSO.prof.cccs StgStack.sp StgStack.stack_size StgInfoTable.type generation.threads "
             "generation.to "
             "bdescr.gen")) {
    CAPTURE(key);
    Json table = shippedJson(own);
    Json& field = table["ways"][table["ways"]["profiling"].contains(key) ? "profiling" : "vanilla"][key];
    field[0] = field[0].get<int>() + 8;
    const Json report = jsonReport(profiledDeath(), {"--layouts", folderWithTable(table.dump())});
    CHECK(warningCodes(report) == Words{"layout-passed-over"});
    checkAgainstRuntime(report, profiledDeath().folder, "safe");
  }
}

TEST_CASE("a release's own table is kept when its threads are damaged, and a neighbour's is not") {
  const Death& death = crash(compile("portable", "-prof -fprof-auto"), "damaged");
  const Json report = jsonReport(death);
  CHECK(inOrder({"threads-damaged"}, warningCodes(report)));
  CHECK(frameShapes(haskellThread(report, 2)) == recordedShapes(death.folder).at(2));
  CHECK(warningCodes(jsonReport(death, {"--ghc-version", "9.3.1"})) == Words{"layout-misfit"});
}

TEST_CASE("where only the cost centres are elsewhere, the stacks are shown without them") {
  const Death& death = crash(compile("portable", "-prof -fprof-auto"), "no-centres");
  const Json report = jsonReport(death);
  CHECK(warningCodes(report) == Words{"layout-no-cost-centres"});
  CHECK(crashedHaskellThread(report).value("cost_centres", Json::array()).empty());
  checkAgainstRuntime(report, death.folder, "safe");
}

TEST_CASE("where no table fits, no Haskell stack is shown") {
  const auto folder = scratchFolder();
  writeFile(folder / "plain.c", "int main(void) { return *(volatile int*)0; }");
  outputOf({"gcc", "-o", folder / "plain", folder / "plain.c"});
  const Json report = jsonReport(crash(folder / "plain", ""), {"--ghc-version", "9.3.1"});
  CHECK(report["haskell_threads"].empty());
  REQUIRE(warningCodes(report) == Words{"layout-misfit"});
  CHECK_THAT(report["warnings"][0]["message"], has("layout generate"));
  CHECK(crashedOsThread(report)["frames"][0]["function"] == "main");
}
