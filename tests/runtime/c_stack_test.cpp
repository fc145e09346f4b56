#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

/// "ADDRESS FILE:LINE" for each frame above the first that has no line, as gdb sees them.
Words gdbFrames(const Death& death) {
  const std::string script =
      "python\n"
      "frame = gdb.newest_frame()\n"
      "while frame and frame.find_sal().symtab:\n"
      "  place = frame.find_sal()\n"
      "  print('@%#x %s:%d' % (frame.pc(), place.symtab.filename.split('/')[-1], place.line))\n"
      "  frame = frame.older()\n"
      "end\n";
  writeFile(death.folder / "frames.gdb", script);
  const std::string output =
      outputOf({"prlimit", "--data=4000000000", "timeout", "120", "gdb", "-nx", "-batch", "-x",
                death.folder / "frames.gdb", death.executable, death.core});
  Words frames;
  for (const std::string_view line : split(output, '\n')) {
    if (line.starts_with('@')) frames.emplace_back(line.substr(1));
  }
  return frames;
}

Json framesAboveHaskell(const Json& report) {
  Json frames = Json::array();
  for (const Json& frame : crashedOsThread(report)["frames"]) {
    if (frame["kind"] == "haskell") break;
    frames.push_back(frame);
  }
  return frames;
}

Json dyingFrames(const std::string& mode) {
  const Json report = jsonReport(crash(compile("frames", "-threaded"), mode));
  CHECK(inOrder({"inner", "middle", "outer", "main"}, column(crashedOsThread(report)["frames"], "function")));
  return framesAboveHaskell(report);
}

}  // namespace

TEST_CASE("C frames, inlined calls and lines are those that gdb gives") {
  for (const std::string mode : {"safe", "unsafe-arguments", "cxx"}) {
    Words ours;
    for (const Json& frame : dyingFrames(mode)) {
      ours.push_back(formatText("{} {}:{}", frame["address"].get<std::string>(),
                                frame["file"].get<std::string>(), frame["line"].get<int>()));
    }
    CHECK(ours == gdbFrames(crash(compile("frames", "-threaded"), mode)));
  }
  const Json frames = dyingFrames("safe");
  CHECK(column(frames, "function") == Words{"store", "fault_inner", "fault_outer", "record_and_fault"});
  CHECK(frames[0]["inlined"] == true);
  CHECK(dyingFrames("cxx")[0]["function"] == "shop::Shelf<long>::take(int) const");
}

TEST_CASE("a call through a null pointer keeps its caller") {
  const Json frames = dyingFrames("null-call");
  REQUIRE(frames.size() == 2);
  CHECK(frames[0]["address"] == "0x0");
  CHECK(frames[1]["function"] == "call_null");
}

TEST_CASE("the walk goes on below a signal handler") {
  const Json frames = dyingFrames("handler");
  CHECK(inOrder({"fault_inner", "on_signal", "fault_in_handler"}, column(frames, "function")));
  CHECK(column(frames, "meaning").size() == 1);
}

TEST_CASE("code with no unwind table is walked by its frame pointers, and says so") {
  const Json frames = dyingFrames("no-tables");
  CHECK(column(frames, "function") == Words{"no_tables_inner", "no_tables_outer"});
  CHECK(column(frames, "found_by") == Words{"registers", "frame-pointer"});
}

TEST_CASE("a program that is not Haskell gets its C frames, and a word on why there are no others") {
  const auto folder = scratchFolder();
  writeFile(folder / "plain.c", "int deref(int* p) { return *p; }\nint main(void) { return deref(0); }\n");
  outputOf({"cc", "-g", "-fPIE", "-pie", folder / "plain.c", "-o", folder / "plain"});
  const Death& death = crash(folder / "plain", "");
  const Json report = jsonReport(death);
  CHECK(inOrder({"deref", "main"}, column(crashedOsThread(report)["frames"], "function")));
  CHECK(report["haskell_threads"].empty());
  CHECK(column(report["warnings"], "code") == Words{"not-haskell"});
  CHECK_THAT(textReport(death), has("not a Haskell program"));
}
