#include <set>

#include "stripped/twins.h"

using namespace gca;
using namespace gca::test;

namespace {

constexpr std::string_view staticFlags = "strip -threaded -optl-static -optl-Wl,--build-id=none";

void requireSameStacks(const Json& found, const Json& truth) {
  for (const char* member : {"ghc_version", "threaded", "profiling"})
    CHECK(found["runtime"][member] == truth["runtime"][member]);
  for (const char* member : {"kind", "haskell_thread"})
    CHECK(found["crash"][member] == truth["crash"][member]);
  REQUIRE(found["haskell_threads"].size() == truth["haskell_threads"].size());
  for (const Json& thread : truth["haskell_threads"]) {
    const Json& same = haskellThread(found, thread["id"]);
    CHECK(same["complete"] == true);
    for (const char* member : {"address", "frame_type"})
      CHECK(column(same["frames"], member) == column(thread["frames"], member));
  }
  CHECK(column(crashedOsThread(found)["frames"], "address") ==
        column(crashedOsThread(truth)["frames"], "address"));
}

}  // namespace

TEST_CASE("a stripped executable has the stacks and the diagnosis of its twin") {
  const std::string_view flags = GENERATE(std::string_view("strip"), staticFlags);
  const auto [arguments, kind] =
      GENERATE(std::pair("peek 8", "haskell-code"), std::pair("corrupt 0", "garbage-collector"),
               std::pair("finalizer 0", "finalizer"));
  CAPTURE(flags, std::string(arguments));
  const Death& death = crash(compile("causes", flags), arguments);
  const Json bare = bareReport(death);
  CHECK(bare["crash"]["kind"] == kind);
  requireSameStacks(bare, twinReport(death));
}

TEST_CASE("with no symbol, C frames are told apart as the runtime's, the C library's and the program's") {
  const auto executable = compile("causes", staticFlags);
  const std::map<std::string, std::string> owners = {{"raise", "system"},
                                                     {"abort", "system"},
                                                     {"barf", "runtime"},
                                                     {"evacuate1", "runtime"},
                                                     {"scavenge_stack1", "runtime"},
                                                     {"GarbageCollect", "runtime"},
                                                     {"scheduleDoGC", "runtime"},
                                                     {"hs_main", "runtime"},
                                                     {"__libc_start_main", "system"},
                                                     {"close_handle", "program"},
                                                     {"runCFinalizers", "runtime"},
                                                     {"main", "program"}};
  std::set<std::string> seen;
  for (const char* arguments : {"corrupt 0", "finalizer 0"}) {
    const Death& death = crash(executable, arguments);
    const Json bare = crashedOsThread(bareReport(death))["frames"];
    const Json truth = crashedOsThread(twinReport(death))["frames"];
    for (size_t i = 0; i < truth.size(); ++i) {
      const auto known = owners.find(truth[i].value("symbol", ""));
      if (known == owners.end()) continue;
      CAPTURE(known->first);
      CHECK(bare.at(i)["owner"] == known->second);
      CHECK(truth[i]["owner"] == known->second);
      seen.insert(known->second);
    }
  }
  CHECK(seen.size() == 3);
}

TEST_CASE("libraries give the runtime's and a static C library's functions their true names") {
  const Death& death = crash(compile("causes", staticFlags), "corrupt 0");
  const Json found = crashedOsThread(jsonReport(death))["frames"];
  const Json truth = crashedOsThread(twinReport(death))["frames"];
  CHECK(inOrder({"abort", "barf", "GarbageCollect", "hs_main"}, column(found, "function")));
  for (size_t i = 0; i < truth.size(); ++i) {
    if (found.at(i).value("symbol", "").empty()) continue;
    CHECK(found[i]["symbol"] == truth[i]["symbol"]);
    CHECK(found[i]["named_by"] == "library");
  }
}

TEST_CASE("the runtime's standard frames are recognised with no symbol") {
  const Death& death = crash(compile("standard-frames", "strip"), "");
  const Json bare = bareReport(death);
  const Json truth = twinReport(death);
  std::set<std::string> meanings;
  for (const Json& thread : truth["haskell_threads"]) {
    const Words found = column(haskellThread(bare, thread["id"])["frames"], "meaning");
    CHECK(found == column(thread["frames"], "meaning"));
    meanings.insert(found.begin(), found.end());
  }
  for (const char* meaning :
       {"takeMVar", "readMVar", "putMVar", "mask", "unmasked, inside mask", "atomically",
        "unmasked, inside uninterruptibleMask", "applying a result to more arguments"}) {
    CAPTURE(meaning);
    CHECK(meanings.contains(meaning));
  }
}

TEST_CASE("a frame with no name prints as a file and an offset that the twin can name") {
  const Death& death = crash(compile("causes", "strip"), "finalizer 0");
  const Json frame = crashedOsThread(jsonReport(death))["frames"][0];
  const std::string offset = frame["offset"];
  CHECK_THAT(textReport(death), has("causes+" + offset));
  CHECK_THAT(outputOf({"addr2line", "-f", "-e", twinOf(death.executable), offset}), has("close_handle"));
}

TEST_CASE("handlers and local closures have the names that were written") {
  const std::string text =
      textOf({crash(compile("standard-frames", "strip"), "").core, compile("standard-frames")});
  CHECK_THAT(text, has("handler in Main.guarded"));
  // GHC 9.10 moved the module to the package ghc-internal.
  CHECK_THAT(text, has("handler in GHC.TopHandler.topHandler") ||
                       has("handler in GHC.Internal.TopHandler.topHandler"));
}

TEST_CASE("a body with no symbol has the name of the exported jump to it") {
  const Death& death = crash(compile("frames"), "haskell");
  const std::filesystem::path edited = scratchFolder() / "frames";
  outputOf({"objcopy", "--wildcard", "--strip-symbol=Main_inner[0-9]*_info", death.executable, edited});
  const Json frame = crashedOsThread(jsonOf({death.core, edited}))["frames"][0];
  CHECK(frame.value("function", "") == "inner");
  CHECK(frame["named_by"] == "inferred");
  CHECK(frame.value("symbol", Json()).is_null());
}

TEST_CASE("a profiled executable keeps its functions' names when it is stripped") {
  const Json report = bareReport(crash(compile("standard-frames", "strip -prof"), ""));
  CHECK(inOrder({"unexported"}, column(crashedHaskellThread(report)["frames"], "function")));
}
