#include <map>
#include <set>

#include "forms/edited_core.h"
#include "harness/analyzer.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

const Death& hang(const std::string& state, const std::string& way = "-threaded") {
  return crash(compile("threads", way), contains(way, "-threaded") ? state + " +RTS -N2" : state,
               "--kill ABRT");
}

/// The numbers that the program printed, by name.
std::map<std::string, uint64_t> announced(const Death& death) {
  std::map<std::string, uint64_t> numbers;
  for (const std::string_view line : split(death.output, '\n')) {
    if (const Words parts = words(line); parts.size() == 2) numbers[parts[0]] = std::stoull(parts[1]);
  }
  return numbers;
}

const Words hangingWays = {"", "-threaded", "strip -threaded"};

}  // namespace

TEST_CASE("each thread says what it waits on") {
  for (const std::string& way : hangingWays) {
    const Json report = jsonReport(hang("waits", way));
    const auto ids = announced(hang("waits", way));
    const auto thread = [&](const char* name) { return haskellThread(report, ids.at(name)); };
    const auto wait = [&](const char* name) { return thread(name).at("waits_on"); };
    CAPTURE(way);
    CHECK(wait("taker")["kind"] == "take-mvar");
    CHECK(wait("reader") == Json{{"kind", "read-mvar"}, {"object", wait("taker")["object"]}});
    CHECK(wait("putter")["kind"] == "put-mvar");
    CHECK(wait("putter")["object"] != wait("taker")["object"]);
    CHECK(wait("watcher")["tvars"].size() == 2);
    CHECK(wait("sleeper")["kind"] == "delay");
    CHECK(wait("listener") == Json{{"kind", "io"}, {"descriptor", ids.at("descriptor")}});
    CHECK(thread("sharer")["status"] == "blackhole");
    CHECK(wait("sharer")["thread"] == ids.at("owner"));
    CHECK(wait("thrower") == Json{{"kind", "throw-to"}, {"thread", ids.at("deaf")}});
    CHECK(thread("taker")["mask"] == "unmasked");
    CHECK(thread("masked")["mask"] == "masked-interruptible");
    CHECK(thread("deaf")["mask"] == "masked-uninterruptible");
    CHECK(report["deadlocks"] == Json::array());
    for (const Json& each : report["haskell_threads"]) {
      CHECK(each["id"] != ids.at("finished"));
      CHECK(each["complete"] == true);
      CHECK_FALSE(each.contains("unreachable"));
    }
  }
}

TEST_CASE("threads have their labels, capabilities and OS threads") {
  // Before GHC 9.2 only the debug runtime keeps labels.
  const Death& death = hang("waits", "-threaded -debug");
  const Json report = jsonReport(death);
  auto ids = announced(death);
  ids.erase("descriptor");
  ids.erase("finished");
  for (const auto& [name, id] : ids) CHECK(haskellThread(report, id)["label"] == name);
  CHECK(haskellThread(report, ids.at("pinned"))["capability"] == 1);
  CHECK(haskellThread(report, ids.at("caller"))["waits_on"]["function"] == "wait_in_c");
  const Json& bound = haskellThread(report, ids.at("bound"));
  CHECK(bound["bound"] == true);
  CHECK(bound["bound_os_thread"].is_number());
  CHECK(bound["bound_os_thread"] != death.pid);
  for (const Json& thread : report["haskell_threads"]) {
    if (thread.value("main", false)) CHECK(thread["bound_os_thread"] == death.pid);
    CHECK(thread.value("runtime_own", false) ==
          (thread["label"].is_string() && contains(thread["label"].get<std::string>(), "Manager")));
  }

  for (const std::string& key : {std::string("watcher"), formatText("{}", ids.at("watcher"))}) {
    const Json one = jsonReport(death, {"--thread", key});
    CHECK(column(one["haskell_threads"], "label") == Words{"watcher"});
  }
  const CommandResult unknown = runAnalyzer({death.core, death.executable, "--thread", "nobody"});
  CHECK(unknown.status == 1);
  CHECK_THAT(unknown.errors, has("no thread has the id or label nobody"));
}

TEST_CASE("a deadlock is given as a chain, and says how sure it is") {
  const std::map<std::string, std::pair<std::string, std::string>> states = {
      {"opposite", {"mvar", "certain"}},
      {"opposite-bare", {"mvar", "certain"}},
      {"opposite-kept", {"mvar", "likely"}},
      {"opposite-cancellable", {"mvar", "likely"}},
      {"black-holes", {"black-hole", "certain"}}};
  for (const std::string& way : hangingWays) {
    for (const auto& [state, verdict] : states) {
      const Death& death = hang(state, way);
      const Json deadlocks = jsonReport(death)["deadlocks"];
      INFO(way << " " << state);
      REQUIRE(deadlocks.size() == 1);
      CHECK(deadlocks[0]["threads"] == Json{announced(death).at("first"), announced(death).at("second")});
      CHECK(deadlocks[0]["kind"] == verdict.first);
      CHECK(deadlocks[0]["confidence"] == verdict.second);
      CHECK_THAT(textReport(death), has("Deadlock (" + verdict.second + ")"));
    }
    const Json stuck = jsonReport(hang("main-stuck", way))["deadlocks"];
    CHECK(column(stuck, "kind") == Words{"unreachable"});
  }
}

TEST_CASE("the holder of an MVar is known in a stripped dynamic executable too") {
  const Json deadlocks = jsonReport(hang("opposite-kept", "strip -dynamic"))["deadlocks"];
  CHECK(column(deadlocks, "confidence") == Words{"likely"});
}

TEST_CASE("a thread whose wake-up is on its way waits for nothing") {
  for (const std::string way : {"-threaded", "strip -threaded"}) {
    // An idle collection would stop the giver too.
    const Death& death = hang("hand-over +RTS -I0 -RTS", way);
    const Json report = jsonReport(death);
    const auto ids = announced(death);
    CAPTURE(way);
    CHECK(haskellThread(report, ids.at("taker"))["status"] == "runnable");
    CHECK(haskellThread(report, ids.at("watcher"))["status"] == "runnable");
    CHECK(haskellThread(report, ids.at("giver"))["waits_on"]["thread"] == ids.at("target"));
    for (const Json& thread : report["haskell_threads"]) CHECK_FALSE(thread.contains("unreachable"));
  }
}

TEST_CASE("a wait that a timeout, the collector or another thread may end is no deadlock") {
  for (const std::string& way : hangingWays) {
    const Json report = jsonReport(hang("interrupted", way));
    CAPTURE(way);
    CHECK(report["deadlocks"] == Json::array());
    CHECK_THAT(report["crash"]["evidence"].dump(), has("may be waiting for an exception"));
    for (const Json& thread : report["haskell_threads"]) CHECK_FALSE(thread.contains("unreachable"));
    // A handler that only signals the end of its thread holds nothing.
    CHECK_FALSE(haskellThread(report, announced(hang("interrupted", way)).at("joiner"))["waits_on"].contains(
        "thread"));
  }
}

TEST_CASE("a pointer is not shown as the descriptor that a thread waits on") {
  const Death& death = hang("waits", "");
  const auto ids = announced(death);
  const uint64_t mvar = addressIn(haskellThread(jsonReport(death), ids.at("taker"))["waits_on"]["object"]);
  // In a thread, the id follows what it is blocked on.
  EditedCore core(death);
  for (const uint64_t field : core.heapWordsWith(ids.at("descriptor"))) {
    if (core.word(field + 8) == ids.at("listener")) core.setWord(field, mvar);
  }
  CHECK(haskellThread(jsonReport(core.saved()), ids.at("listener"))["waits_on"] == Json{{"kind", "io"}});
}

TEST_CASE("a healthy program with blocked workers raises no alarm") {
  for (const std::string& way : hangingWays) {
    // Under gdb malloc's memory lies elsewhere, and with it the table of stable pointers.
    for (const Death& death : {hang("healthy", way), crash(compile("threads", way), "waits", "--snapshot")}) {
      const Json report = jsonReport(death);
      CAPTURE(way);
      CHECK(report["deadlocks"] == Json::array());
      for (const Json& thread : report["haskell_threads"]) {
        CHECK_FALSE(thread.contains("unreachable"));
        CHECK_FALSE(thread.contains("blocks_collection"));
      }
    }
  }
}

TEST_CASE("the thread that keeps a collection waiting is named") {
  for (const std::string way : {"-threaded", "strip -threaded"}) {
    for (const std::string state : {"unsafe-call", "tight-loop 5"}) {
      const Json report = jsonReport(hang(state, way));
      CAPTURE(way, state);
      for (const Json& thread : report["haskell_threads"]) {
        CHECK(thread.value("blocks_collection", false) ==
              (thread["id"] == announced(hang(state, way)).at("culprit")));
      }
      CHECK_THAT(report["crash"]["evidence"].dump(),
                 has(state == "unsafe-call" ? "unsafe foreign call" : "allocation"));
      CHECK(report["crash"]["signature"].get<std::string>().starts_with("collection held up"));
    }
  }
}

TEST_CASE("a sync that is not known to last is only mentioned") {
  const Json report =
      jsonReport(crash(compile("threads", "-threaded"), "unsafe-call +RTS -N2 -I600", "--kill ABRT"));
  CHECK_THAT(report["crash"]["evidence"].dump(), has("had yet to stop"));
  CHECK_THAT(report["crash"]["summary"].get<std::string>(), !has("collection"));
  CHECK(report["crash"]["signature"].get<std::string>().starts_with("stopped from outside"));
  for (const Json& thread : report["haskell_threads"]) CHECK_FALSE(thread.contains("blocks_collection"));
}

TEST_CASE("100,000 threads fit on a screen, with the runtime's own last") {
  const std::string text = textReport(hang("crowd 100000"));
  CHECK(split(text, '\n').size() < 40);
  CHECK(text.find("100,000 wait to read MVar") < text.find("the runtime's own"));
  CHECK_THAT(text, has("the runtime's own"));
}
