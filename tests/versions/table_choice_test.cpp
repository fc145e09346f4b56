#include "layouts/tables.h"
#include "truth.h"

using namespace gca;
using namespace gca::test;

namespace {

const Death& profiledDeath() { return crash(compile("portable", "-prof -fprof-auto"), "safe"); }

}  // namespace

TEST_CASE("a release with no table is read with a neighbour's, and the report says so") {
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
