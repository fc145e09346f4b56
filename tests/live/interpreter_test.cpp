#include <csignal>

#include "child.h"
#include "support/files.h"
#include "support/text.h"
#include "versions/recent_ghc.h"

using namespace gca;
using namespace gca::test;

namespace {

std::string scriptFolder() {
  const std::filesystem::path folder = scratchFolder();
  copy(sourceFolder() / "fixtures/programs/interpreted", folder);
  return folder;
}

/// "Main.sink:20" for each frame that is named by bytecode.
Words interpretedPlaces(const Json& frames) {
  Words places;
  for (const Json& frame : frames) {
    if (frame.value("named_by", "") != "bytecode") continue;
    places.push_back(formatText("{}.{}:{}", frame.value("module", ""), frame.value("function", ""),
                                frame.value("line", 0)));
    CHECK(frame.value("file", "").ends_with(frame["module"] == "Main" ? "Script.hs" : "Compiled.hs"));
  }
  return places;
}

}  // namespace

TEST_CASE("a crash under runghc shows interpreted frames by name, below the C frames") {
  const std::string folder = scriptFolder();
  const std::string core = folder + "/core";
  const Ending ending = runToEnd("--save-core " + core, {"runghc", "-i" + folder, folder + "/Script.hs"});
  CHECK(ending.result.status == 128 + SIGABRT);
  CHECK(ending.report["crash"]["kind"] == "foreign-code");
  CHECK(crashedHaskellThread(ending.report)["complete"] == true);
  const Json& frames = crashedOsThread(ending.report)["frames"];
  CHECK(inOrder({"abort", "deepest"}, column(frames, "function")));
  const Words places = interpretedPlaces(frames);
  CHECK(inOrder({"Main.deepest:11", "Compiled.relay:8", "Main.middle:16", "Main.sink:20"}, places));
  CHECK(std::ranges::count(places, "Main.sink:20") == 7);
  CHECK(interpretedPlaces(crashedOsThread(jsonOf({core}))["frames"]) == places);
}

TEST_CASE("the interpreted frames of a recent GHCi are named too") {
  const auto ghc = recentGhc();
  if (!ghc) return;
  const std::string folder = scriptFolder();
  const Json report = runToEnd("", {*ghc, "-i" + folder, "-e", "sink 2 1", folder + "/Script.hs"}).report;
  CHECK(inOrder({"Main.deepest:11", "Compiled.relay:8", "Main.middle:16", "Main.sink:20", "Main.sink:20"},
                interpretedPlaces(crashedOsThread(report)["frames"])));
  CHECK(report["warnings"].empty());
}

TEST_CASE("a profiled external interpreter gives one cost-centre stack for interpreted and compiled code") {
  const std::string folder = scriptFolder();
  outputOf({systemGhc(), "-v0", "-c", "-prof", "-fprof-auto", folder + "/Compiled.hs"});
  Words command = {systemGhc(), "-fexternal-interpreter", "-prof", "-fprof-auto", "-i" + folder, "-e",
                   "sink 3 2",  folder + "/Script.hs"};
  // Debian 13's GHC does not find its own.
  if (const std::string server = "/usr/lib/ghc/bin/ghc-iserv"; std::filesystem::exists(server))
    command.push_back("-pgmi" + server);
  const Ending ending = runToEnd("", command);
  CHECK(ending.report["runtime"]["profiling"] == true);
  CHECK(ending.report["crash"]["kind"] == "haskell-code");
  CHECK(ending.report["warnings"].empty());
  const Json& thread = crashedHaskellThread(ending.report);
  CHECK(inOrder({"deepest", "relay", "middle", "sink"}, column(thread["cost_centres"], "label")));
  const Words places = interpretedPlaces(thread["frames"]);
  CHECK(std::ranges::count(places, "Main.sink:20") == 3);
  CHECK(
      std::ranges::none_of(places, [](const std::string& place) { return place.starts_with("Compiled."); }));
}

TEST_CASE("the stack of an exception and a profile name interpreted frames too") {
  const std::string folder = scriptFolder();
  const std::string result = folder + "/result";
  // Neither command follows children, and runghc runs GHC as one.
  const auto interpret = [&](Words command, const std::string& mode) {
    command.insert(command.end(),
                   {"-o", result, "--", systemGhc(), "-e", ":main " + mode, folder + "/Busy.hs"});
    textOf(command);
    return readFile(result);
  };
  const Json groups =
      Json::parse(interpret({"exceptions", "--json", "--type", "ArithException"}, "throw"))["groups"];
  REQUIRE(groups.size() == 1);
  CHECK(std::ranges::count(column(groups[0]["frames"], "function"), "refuse") == 3);

  const std::string folded = interpret({"sample", "--format", "folded"}, "compute");
  CHECK_THAT(folded, has("Main.count") && !has("Main.refuse"));
}
