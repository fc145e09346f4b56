#include <set>

#include "harness/shrunk.h"
#include "heap/heaps.h"
#include "support/files.h"

using namespace gca;
using namespace gca::test;

namespace {

const Death& incident(const std::string& requests, const std::string& options = "--kill ABRT") {
  return crash(compile("service", "strip"), "+RTS -N2", formatText("--requests {} {}", requests, options));
}

/// With the names of the unstripped twin. The verdicts must not depend on them.
Json namedReport(const Death& death) {
  const Json plain = jsonReport(death, {"--no-installed-libraries"});
  Json named = jsonReport(death, {"--search", death.executable.parent_path() / "twin"});
  CHECK(plain["crash"]["summary"] == named["crash"]["summary"]);
  CHECK(column(plain["deadlocks"], "confidence") == column(named["deadlocks"], "confidence"));
  return named;
}

bool isIn(const Json& thread, const std::string& function) {
  return inOrder({function}, column(thread["frames"], "function"));
}

void checkNoFinding(const Json& report) {
  CHECK(report["deadlocks"] == Json::array());
  CHECK(report["warnings"] == Json::array());
  for (const Json& thread : report["haskell_threads"]) {
    CHECK(thread["complete"] == true);
    CHECK_FALSE(thread.contains("unreachable"));
    CHECK_FALSE(thread.contains("blocks_collection"));
  }
}

}  // namespace

TEST_CASE("a request that makes C fault is traced through warp") {
  const Json report = namedReport(incident("segfault", ""));
  CHECK(report["crash"]["kind"] == "foreign-code");
  CHECK(report["crash"]["access"] == "read");
  CHECK(inOrder({"price_of", "quote"}, column(crashedOsThread(report)["frames"], "function")));
  CHECK(inOrder({"Orders.Pricing", "Network.Wai.Handler.Warp.HTTP1"},
                column(crashedOsThread(report)["frames"], "module")));
  checkNoFinding(report);
}

TEST_CASE("in a Sentry event the project's own library is in the app, and warp is not") {
  const Death& death = incident("segfault", "");
  const Json event = Json::parse(
      textReport(death, {"--format", "sentry", "--search", death.executable.parent_path() / "twin"}));
  std::map<std::string, Json> inApp;
  for (const Json& frame : event["exception"]["values"][0]["stacktrace"]["frames"])
    inApp[frame.value("module", "")] = frame.value("in_app", Json());
  CHECK(inApp.at("Orders.Pricing") == true);
  CHECK(inApp.at("Network.Wai.Handler.Warp.HTTP1") == false);
}

TEST_CASE("each incident fits a screen, with its answer at the top") {
  const std::string rebuilt = compile("service", "-g");
  for (const auto& [requests, answer] : {std::pair("segfault", "Orders.Pricing.quote"),
                                         {"deadlock", "Orders.Ledger.refund"},
                                         {"stm-wait", "Orders.Ledger.reserve"},
                                         {"unsafe-call", "unsafe foreign call"},
                                         {"leak-threads", "  500 wait"}}) {
    CAPTURE(requests);
    const Death& death = requests == std::string("segfault") ? incident(requests, "") : incident(requests);
    CHECK(split(textReport(death, {"--no-installed-libraries"}), '\n').size() <= 60);
    const std::string text = textReport(death, {"--rebuilt", rebuilt});
    const std::vector<std::string_view> lines = split(text, '\n');
    REQUIRE((lines.size() > 20 && lines.size() <= 60));
    CHECK_THAT(text.substr(0, lines[20].data() - text.data()), has(answer));
    CHECK_THAT(textReport(death, {"--verbose"}), has("Network.Wai.Handler.Warp.Run"));
  }
}

TEST_CASE("a heap that a request has overrun is called corrupt, on one screen and with no deadlock") {
  // What the damage hits is a race. In 70 runs the service once hung, and once the write itself faulted.
  const std::string service = compile("service", "strip");
  size_t named = 0;
  for (int run = 0; run < 5 && named < 2; ++run) {
    const std::filesystem::path folder = scratchFolder();
    if (runCommand({"env", "GCA_CORE_SECONDS=30", sourceFolder() / "fixtures/make-core", "--requests",
                    "overrun", folder, service, "+RTS", "-N2"})
            .status != 0)
      continue;
    const Death death{folder / "core", service};
    const Json report = jsonReport(death, {"--no-installed-libraries"});
    CHECK(report["deadlocks"] == Json::array());
    CHECK(split(textReport(death, {"--no-installed-libraries"}), '\n').size() <= 60);
    shrunk(death);
    named += contains(report["crash"]["summary"].get<std::string>(), "heap is corrupt") ? 1 : 0;
  }
  CHECK(named == 2);
}

TEST_CASE("two requests that take locks in opposite orders are the one deadlock") {
  const Json report = namedReport(incident("deadlock"));
  REQUIRE(report["deadlocks"].size() == 1);
  const Json& threads = report["deadlocks"][0]["threads"];
  REQUIRE(threads.size() == 2);
  CHECK(isIn(haskellThread(report, threads[0]), "transfer"));
  CHECK(isIn(haskellThread(report, threads[1]), "refund"));
}

TEST_CASE("a request that waits in STM is shown, and is no finding") {
  const Json report = namedReport(incident("stm-wait"));
  const auto& threads = report["haskell_threads"];
  const auto waiter = std::ranges::find_if(threads, [](const Json& each) { return isIn(each, "reserve"); });
  REQUIRE(waiter != threads.end());
  CHECK((*waiter)["waits_on"]["tvars"].size() == 1);
  checkNoFinding(report);
}

TEST_CASE("an unsafe call that blocks is named as what holds up the collection") {
  const Json report = namedReport(incident("unsafe-call"));
  Words called;
  for (const Json& thread : report["os_threads"]) {
    for (const Json& frame : thread["frames"]) {
      if (frame.value("transition", "") != "unsafe foreign call") continue;
      CHECK(haskellThread(report, frame["haskell_thread"]).value("blocks_collection", false));
      called = column(thread["frames"], "function");
    }
  }
  CHECK(inOrder({"await_prices"}, called));
}

TEST_CASE("each incident, and the idle service, has the same report from a shrunk core") {
  shrunk(incident("segfault", ""));
  for (const std::string requests : {"deadlock", "unsafe-call", "stm-wait", "idle"})
    shrunk(incident(requests));
}

TEST_CASE("different hangs have different signatures") {
  std::set<Json> signatures;
  for (const std::string requests : {"deadlock", "unsafe-call", "stm-wait"})
    signatures.insert(jsonReport(incident(requests))["crash"]["signature"]);
  CHECK(signatures.size() == 3);
}

TEST_CASE("exceptions that the service has logged leave no trace of a fault") {
  const Death& death = incident("exceptions");
  CHECK_THAT(death.output, has("request failed: Prelude.head: empty list"));
  checkNoFinding(jsonReport(death));
}

TEST_CASE("each leak is the first suspect of why and of diff, and the idle service has none") {
  for (const auto& [leak, kind] : {std::pair("leak-thunks", "thunks"),
                                   {"leak-slices", "slices"},
                                   {"leak-map", "retained"},
                                   {"leak-channel", "retained"},
                                   {"leak-threads", "threads"}}) {
    CAPTURE(leak);
    CHECK(column(heapJson("why", incident(leak))["suspects"], "kind").at(0) == kind);
    CHECK(column(jsonOf({"heap", "diff", incident("idle").core, incident(leak).core}, "heap")["suspects"],
                 "kind")
              .at(0) == kind);
  }
  CHECK(heapJson("why", incident("idle"))["suspects"] == Json::array());
}

TEST_CASE("each leak shows in the census, and as no hang") {
  const auto census = [](const std::string& leak, const std::string& by = "constructor") {
    checkNoFinding(jsonReport(incident(leak)));
    return heapJson("census", incident(leak), {"--by", by});
  };
  // The numbers are those that fixtures/service-client sends.
  CHECK(censusRow(census("leak-thunks", "type"), "THUNK")["count"] >= 2000);
  CHECK(censusRow(census("leak-slices"), "ARR_WORDS")["bytes"] >= 500 * 20000);
  CHECK(censusRow(census("leak-map"), "Orders.Types.Order")["count"] == 500);
  CHECK(censusRow(census("leak-channel"), "Control.Concurrent.Chan.ChItem")["count"] == 500);
  CHECK(censusRow(census("leak-threads"), "TSO")["count"] >= 500);
}

TEST_CASE("an exception that the server logs leads to the code that caused it") {
  const std::filesystem::path folder = scratchFolder();
  const std::filesystem::path service = compile("service", "strip");
  outputOf({"sh", "-c", R"sh(cd "$1"
      "$2" exceptions --json -o result --search "$3/twin" -- "$3/service" >log 2>&1 &
      until grep -qsx ready log; do sleep 0.05; done
      "$4" "$(sed -n 's/^port //p' log)" exceptions
      kill -KILL $!; wait; test -s result)sh",
            "sh", folder, analyzerPath(), service.parent_path(), sourceFolder() / "fixtures/service-client"});
  const Json result = Json::parse(readFile(folder / "result"));
  const auto group =
      std::ranges::find(result["groups"], "ErrorCall", [](const Json& each) { return each["type"]; });
  REQUIRE(group != result["groups"].end());
  CHECK((*group)["count"] == 20);
  CHECK_THAT(readFile(folder / "log"), has((*group)["message"].get<std::string>()));
  // `discount` ends by throwing, and so has no frame.
  CHECK(inOrder({"Orders.Routes"}, column((*group)["frames"], "module")));
}
