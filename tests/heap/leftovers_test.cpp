#include "heaps.h"
#include "live/child.h"

using namespace gca;
using namespace gca::test;

namespace {

const Death& leftover(const std::string& arguments) { return crash(compile("leftovers"), arguments); }

CommandResult showTopLevel(const std::string& name) {
  return runAnalyzer({"heap", "show", leftover("top-level 50000").core, "--at", name});
}

Json exploreOnce(const Death& death, const std::string& command) {
  return Json::parse(runAnalyzer({"explore", death.core, "--json", "-c", command}).output);
}

}  // namespace

TEST_CASE("one pointer into a compact region keeps all of it, in each heap command") {
  const Death& death = leftover("region 2");
  const uint64_t region = measured(death, "region");
  const uint64_t most = region + region / 20;
  const auto isRegion = [&](const Json& bytes) { return bytes >= region - 1000 && bytes <= most; };

  const Json why = heapJson("why", death);
  CHECK(isRegion(why["live_bytes"]));
  REQUIRE(why["suspects"].size() == 1);
  CHECK(isRegion(why["suspects"][0]["bytes"]));
  CHECK_THAT(why["suspects"][0]["path"].dump(), has("Main.holding") && has("compact region"));
  CHECK_THAT(why["suspects"][0]["advice"].get<std::string>(), has("only as a whole"));

  const Json census = heapJson("census", death);
  CHECK(isRegion(census["live_bytes"]));
  CHECK(isRegion(censusRow(census, "COMPACT_NFDATA")["bytes"]));
  CHECK(censusRow(census, "Main.Item")["count"] == 2);
  CHECK(census["findings"] == Json::array());

  const Json retainers = heapJson("retainers", death)["retainers"];
  CHECK(isRegion(retainers[0]["bytes"]));
  CHECK_THAT(retainers[0].dump(), has("Main.holding"));

  // The list keeps the region. An item of it does not, since the list would still be there.
  const Json item = exploreOnce(death, "find Main.Item")["result"]["values"][0]["address"];
  const Json cell =
      exploreOnce(death, "referrers " + item.get<std::string>())["result"]["values"][0]["address"];
  CHECK(isRegion(exploreOnce(death, "size " + cell.get<std::string>())["result"]["retained_bytes"]));
  CHECK(exploreOnce(death, "size " + item.get<std::string>())["result"]["retained_bytes"] == 16);
}

TEST_CASE("a compact region is counted once if all of it is reached, and is garbage if none is") {
  const Death& whole = leftover("region 200000");
  const Json why = heapJson("why", whole);
  CHECK(why["live_bytes"] >= measured(whole, "region"));
  CHECK(why["live_bytes"] <= measured(whole, "region") / 20 * 21);
  CHECK_THAT(why["suspects"].dump(), !has("compact region"));

  const Death& dead = leftover("dead-region 2");
  const Json after = heapJson("why", dead);
  CHECK(after["live_bytes"] < measured(dead, "region") / 20);
  CHECK(after["account"]["garbage_bytes"] >= measured(dead, "region"));
}

TEST_CASE("a top-level value that was collected is refused, and one that is still whole is shown") {
  for (const std::string name : {"Main.collected", "Main.wrapped"}) {
    CAPTURE(name);
    const CommandResult shown = showTopLevel(name);
    CHECK(shown.status == 1);
    CHECK_THAT(shown.errors, has("The collector frees such a value"));
    CHECK_THAT(exploreOnce(leftover("top-level 50000"), "print " + name).value("error", ""),
               has("collector frees"));
  }
  CHECK_THAT(showTopLevel("Main.needed").output, has("[Item 201#,Item 202#,Item 203#]"));
  CHECK_THAT(showTopLevel("Main.justUsed").output, has("[Item 301#,Item 302#,Item 303#]"));
}

TEST_CASE("a top-level value that only the running code refers to is live") {
  CHECK_THAT(heapJson("retainers", leftover("top-level 50000"), {"--of", "Main.Item"})["paths"].dump(),
             has("Main.needed") && !has("Main.collected"));
}

TEST_CASE(
    "a false pointer is damage in a suspended thread, and not in the innermost frame of a running one") {
  CHECK(heapJson("census", leftover("running 0"))["warnings"] == Json::array());
  CHECK(column(heapJson("census", leftover("suspended 0"))["warnings"], "code") == Words{"heap-damaged"});
}

TEST_CASE("-fkeep-cafs keeps each top-level value, for show and for the census") {
  const Death& death = crash(compile("leftovers", "-fkeep-cafs"), "top-level 50000");
  CHECK(heapJson("show", death, {"--at", "Main.collected"})["value"] == "[Item 101#,Item 102#,Item 103#]");
  CHECK_THAT(heapJson("retainers", death, {"--of", "Main.Item"})["paths"].dump(), has("Main.collected"));
}

TEST_CASE("a long chain of weak pointers is counted to its end") {
  for (const std::string state : {"weak-chain 5000", "weak-chain-collected 5000"}) {
    const Json census = heapJson("census", leftover(state));
    CHECK(censusRow(census, "Main.Item")["count"] == 5000);
    CHECK(census["warnings"] == Json::array());
  }
}

TEST_CASE("damaged threads are not blamed on a compacting collection that was not under way") {
  const Json report = jsonReport(crash(compile("portable", "-prof -fprof-auto"), "damaged"));
  CHECK(inOrder({"threads-damaged"}, column(report["warnings"], "code")));
  CHECK_THAT(report["warnings"].dump(), !has("compact"));
}

TEST_CASE("what is in an MVar is counted while another capability has that locked") {
  const Json census = heapJson("census", leftover("locked 5000"));
  CHECK(censusRow(census, "Main.Item")["count"] == 5000);
  CHECK(census["warnings"] == Json::array());
}

TEST_CASE(
    "a child of forkProcess has its own threads and none of its parent's, before a collection and after") {
  for (const std::string state :
       {"fork-safe 0", "fork-safe 3", "fork-unsafe 0", "fork-unsafe 3", "fork-twice 3"}) {
    CAPTURE(state);
    Child parent({compile("leftovers"), words(state)[0], words(state)[1]});
    const uint64_t pid = std::stoull(parent.line());
    const Json report = jsonOf({"attach", formatText("{}", pid), "--no-installed-libraries"});
    parent.send("\n");
    CHECK(parent.wait() == 0);
    CHECK(report["warnings"] == Json::array());
    for (const Json& thread : report["os_threads"]) {
      if (thread["id"] != pid) continue;
      CHECK(inOrder({"await_input", "forkProcess"}, column(thread["frames"], "function")));
      CHECK(column(thread["frames"], "transition").at(0) ==
            (contains(state, "unsafe") ? "unsafe foreign call" : "safe foreign call"));
    }
    CHECK_THAT(report["haskell_threads"].dump(), !has("System.Posix.Process"));
    const auto main = std::find_if(report["haskell_threads"].begin(), report["haskell_threads"].end(),
                                   [](const Json& thread) { return thread.contains("main"); });
    REQUIRE(main != report["haskell_threads"].end());
    CHECK(main->at("os_thread") == pid);
  }
}

TEST_CASE("an address may be typed in capitals") {
  const Death& death = leftover("region 2");
  const std::string lower = exploreOnce(death, "find Main.Item")["result"]["values"][0]["address"];
  std::string upper = lower;
  for (char& letter : upper) letter = static_cast<char>(std::toupper(letter));
  CHECK(heapJson("show", death, {"--at", upper})["value"] == "Item 199999#");
  CHECK(heapJson("retainers", death, {"--of", upper})["paths"].size() == 1);
  CHECK(exploreOnce(death, upper)["result"]["value"] == "Item 199999#");
  CHECK(exploreOnce(death, "x " + upper)["result"] == exploreOnce(death, "x " + lower).at("result"));
  CHECK_THAT(runAnalyzer({"heap", "show", death.core, "--at", "0X42g"}).errors, has("is not an address"));
}
