#include <map>
#include <set>
#include <sstream>

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

/// What the program itself saw through GHC's headers: for each thread, the lines of one kind in its `stacks`.
std::map<uint64_t, Words> recorded(const Death& death, const std::string& kind) {
  std::map<uint64_t, Words> threads;
  std::istringstream lines(readFile(death.folder / "stacks"));
  uint64_t thread = 0;
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with("thread ")) thread = std::stoull(line.substr(7));
    if (line.starts_with(kind)) threads[thread].push_back(line.substr(kind.size() + 1));
  }
  return threads;
}

Words stackFrames(const Json& thread) {
  Words frames;
  for (const Json& frame : thread["frames"]) {
    if (!frame.contains("frame_type")) continue;
    frames.push_back(formatText("{} {} {}", frame["address"].get<std::string>(),
                                frame["frame_type"].get<std::string>(), frame["words"].get<uint64_t>()));
  }
  return frames;
}

/// "C" and "H" for each stretch of a mixed trace.
std::string languages(const Json& frames) {
  std::string found;
  for (const std::string& kind : column(frames, "kind")) {
    const char letter = kind == "native" ? 'C' : 'H';
    if (!found.ends_with(letter)) found += letter;
  }
  return found;
}

const Words allWays = {"",
                       "-threaded",
                       "-threaded -debug",
                       "-threaded -dynamic",
                       "-prof -fprof-auto",
                       "strip -threaded",
                       "-optl-static -optl-pthread"};

}  // namespace

TEST_CASE("in a safe call the frames are those that the runtime's headers walk, in every way") {
  for (const std::string& way : allWays) {
    const Death& death = crash(compile("frames", way), "safe");
    const Json report = jsonReport(death);
    CAPTURE(way);
    CHECK(report["runtime"]["ghc_version"] == ghcVersionOf(death.executable));
    CHECK(report["runtime"]["threaded"] == contains(way, "-threaded"));
    CHECK(report["runtime"]["profiling"] == contains(way, "-prof"));
    CHECK(report["runtime"]["debug"] == contains(way, "-debug"));
    CHECK(report["process"]["pid"] == death.pid);
    CHECK(report["warnings"] == Json::array());
    const Json& thread = crashedHaskellThread(report);
    CHECK(thread["complete"] == true);
    CHECK(stackFrames(thread) == recorded(death, "frame").at(thread["id"]));
    CHECK(languages(crashedOsThread(report)["frames"]) == "CHC");
  }
}

TEST_CASE("each type of frame is sized as the runtime sizes it") {
  const std::map<std::string, Words> types = {
      {"wide", {"RET_BIG"}},
      {"thunk", {"UPDATE_FRAME"}},
      {"stm", {"CATCH_RETRY_FRAME", "CATCH_STM_FRAME", "ATOMICALLY_FRAME"}},
      {"preempted", {"RET_FUN"}},
      {"deep 20000", {"RET_SMALL", "CATCH_FRAME", "STOP_FRAME"}},
      {"callback 3", {"STOP_FRAME", "STOP_FRAME", "STOP_FRAME", "STOP_FRAME"}}};
  for (const auto& [mode, wanted] : types) {
    const Death& death = crash(compile("frames"), mode);
    const Json report = jsonReport(death);
    Words seen;
    for (const auto& [id, frames] : recorded(death, "frame")) {
      const Json& thread = haskellThread(report, id);
      const bool same = stackFrames(thread) == frames;
      INFO(mode << ", thread " << id);
      CHECK(same);
      for (const std::string& type : column(thread["frames"], "frame_type")) seen.push_back(type);
    }
    INFO(mode);
    CHECK(inOrder(wanted, seen));
  }
}

TEST_CASE("a running thread starts at its program counter, not at its stale saved stack pointer") {
  for (const std::string& way : allWays) {
    for (const std::string mode :
         {"haskell", "unsafe", "unsafe-arguments", "no-tables-unsafe", "callback-unsafe"}) {
      const Death& death = crash(compile("frames", way), mode);
      const Json report = jsonReport(death);
      const Json& thread = crashedHaskellThread(report);
      CAPTURE(way, mode);
      // The record was made from a safe call in `inner`, whose own frame has been taken off since.
      Words callers = recorded(death, "frame").at(thread["id"]);
      callers.erase(callers.begin());
      CHECK(stackFrames(thread) == callers);
      CHECK(thread["status"] == "running");
      const Json& first = thread["frames"][0];
      CHECK_FALSE(first.contains("frame_type"));
      if (mode == "haskell") CHECK(first["address"] == crashedOsThread(report)["registers"]["rip"]);
      if (way == "-threaded") CHECK(first["function"] == "inner");
    }
  }
}

TEST_CASE("the trace of nested callbacks alternates between the languages, with a Haskell thread for each") {
  for (const std::string way : {"", "-threaded", "strip -threaded"}) {
    const Json report = jsonReport(crash(compile("frames", way), "callback 3"));
    const Json& frames = crashedOsThread(report)["frames"];
    CAPTURE(way);
    CHECK(languages(frames) == "CHCHCHCHC");
    std::vector<uint64_t> ids;
    for (const Json& frame : frames) {
      if (frame.value("frame_type", "") == "STOP_FRAME") ids.push_back(frame["haskell_thread"]);
    }
    REQUIRE(ids.size() == 4);
    CHECK(ids == std::vector<uint64_t>{ids[3] + 3, ids[3] + 2, ids[3] + 1, ids[3]});
    CHECK(report["crash"]["haskell_thread"] == ids[0]);
  }
}

TEST_CASE("a forked thread that dies on a worker is found under -N4") {
  const Death& death = crash(compile("frames", "-threaded"), "forked +RTS -N4");
  const Json report = jsonReport(death);
  const Json& thread = crashedHaskellThread(report);
  CHECK(report["runtime"]["capabilities"] == 4);
  CHECK(crashedOsThread(report)["id"] != death.pid);
  CHECK(thread["bound"] == false);
  CHECK(stackFrames(thread) == recorded(death, "frame").at(thread["id"]));
}

TEST_CASE("the cost-centre stack is the runtime's own") {
  const Death& death = crash(compile("frames", "-prof -fprof-auto"), "safe");
  const Json report = jsonReport(death, {"--verbose"});
  const Json& thread = crashedHaskellThread(report);
  Words found;
  for (const Json& centre : thread["cost_centres"])
    found.push_back(join({centre["module"], centre["label"], centre["span"]}, " "));
  CHECK(found == recorded(death, "centre").at(thread["id"]));
  CHECK(inOrder({"inner", "middle", "outer", "main"}, column(thread["cost_centres"], "label")));
  for (const Json& frame : thread["frames"]) {
    if (frame.value("frame_type", "") != "CATCH_FRAME") continue;
    CHECK(column(frame["cost_centres"], "label") == Words{"middle", "outer", "main", "MAIN"});
    break;
  }
}

TEST_CASE("--max-frames keeps both ends and counts the gap") {
  const Death& death = crash(compile("frames"), "deep 20000");
  const Words all = recorded(death, "frame").begin()->second;
  const Json report = jsonReport(death, {"--max-frames", "10"});
  const Json& thread = crashedHaskellThread(report);
  Words ends(all.begin(), all.begin() + 5);
  ends.insert(ends.end(), all.end() - 5, all.end());
  CHECK(stackFrames(thread) == ends);
  CHECK(thread["frames"][5]["omitted_before"] == all.size() - 10);
  CHECK(thread["complete"] == true);
}

TEST_CASE("the classic crash: an unchecked write to a vector, three functions deep") {
  const Words calls = {"record", "tally", "runBatch", "main"};
  const Json plain = jsonReport(crash(compile("vector"), "100000000"));
  CHECK(plain["crash"]["kind"] == "haskell-code");
  CHECK(plain["crash"]["access"] == "write");
  CHECK(inOrder(calls, column(crashedOsThread(plain)["frames"], "function")));
  const Json profiled = jsonReport(crash(compile("vector", "-prof -fprof-auto"), "100000000"));
  CHECK(inOrder(calls, column(crashedHaskellThread(profiled)["cost_centres"], "label")));
}
