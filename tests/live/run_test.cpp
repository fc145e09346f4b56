#include <sys/wait.h>

#include <csignal>

#include "child.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

/// What is the same in each run.
Json placesOf(const Json& frames) {
  Json places;
  for (const Json& frame : frames) {
    places.push_back({frame["kind"], frame["found_by"], frame.value("image", ""), frame.value("offset", ""),
                      frame.value("function", ""), frame.value("frame_type", "")});
  }
  return places;
}

}  // namespace

TEST_CASE("run and the core of the same crash give the same frames") {
  for (const auto& program : {endings(), strippedEndings()}) {
    const std::string saved = scratchFolder() / "core";
    const Ending live = runToEnd("--save-core " + saved, program, "crash");
    CHECK(live.result.status == 128 + SIGSEGV);
    const Json& frames = crashedOsThread(live.report)["frames"];
    CHECK(crashedOsThread(live.report)["id"] != live.report["process"]["pid"]);
    if (program == endings()) CHECK(inOrder({"crash", "loudly"}, column(frames, "function")));
    for (const Json& core : {jsonReport(crash(program, "crash"), {"--no-installed-libraries"}),
                             jsonOf({saved, "--no-installed-libraries"})}) {
      CHECK(placesOf(crashedOsThread(core)["frames"]) == placesOf(frames));
      for (const char* field : {"kind", "signal", "fault_address", "signature"})
        CHECK(core["crash"][field] == live.report["crash"][field]);
    }
    if (program != endings()) continue;
    const std::string gdb = outputOf({"timeout", "120", "gdb", "-nx", "-batch", "-ex", "bt", "-ex",
                                      "p $_siginfo._sifields._sigfault.si_addr", program, saved});
    CHECK(contains(gdb, "terminated with signal SIGSEGV"));
    CHECK(contains(gdb, " in crash ()"));
    CHECK(contains(gdb, "(void *) 0x8"));
  }
}

TEST_CASE("a program with many threads dies of its own signal, however they race with its release") {
  // With one capability, the runtime is just starting a worker for the foreign call.
  const std::string arguments = GENERATE("crash", "crash +RTS -N16 -A64k");
  for (int attempt = 0; attempt < 15; ++attempt)
    REQUIRE(runToEnd("", endings(), arguments).result.status == 128 + SIGSEGV);
}

TEST_CASE("the program keeps its input, output, signals and exit code") {
  Child child({analyzerPath(), "run", "--exceptions", "--", endings(), "echo"});
  child.send("hello\n");
  CHECK(child.line() == "hello");
  kill(child.pid(), SIGSTOP);
  CHECK(WIFSTOPPED(child.wait(WUNTRACED)));
  kill(child.pid(), SIGCONT);
  kill(child.pid(), SIGTERM);
  CHECK(child.line() == "stopping");
  const int status = child.wait();
  CHECK((WIFEXITED(status) && WEXITSTATUS(status) == 7));
}

TEST_CASE("a signal from outside is reported on standard error, and is then the cause of death") {
  Child child({analyzerPath(), "run", "--no-installed-libraries", "--", endings(), "serve"});
  REQUIRE(child.line() == "ready");
  kill(child.pid(), SIGTERM);
  CHECK(child.line().empty());
  CHECK(contains(child.line(), formatText("was killed by SIGTERM, sent by pid {}", getpid())));
  const int status = child.wait();
  CHECK((WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM));
}

TEST_CASE("a child that outlives the program is let go with no breakpoint") {
  const std::string folder = scratchFolder();
  Child child(
      {analyzerPath(), "run", "--exceptions", "--", "sh", "-c",
       R"sh(exec 3<&0; ("$0" serve <&3 >"$1/out"; echo $?) & until grep -qs ready "$1/out"; do sleep 0.05; done)sh",
       endings(), folder});
  CHECK(child.wait() == 0);
  child.send("\n");
  CHECK(child.line() == "0");
}

TEST_CASE("Haskell children are reported, unless that is turned off") {
  const Words script = {"sh", "-c", "\"$0\" crash; exit 3", endings()};
  const Ending ending = runToEnd("", script);
  CHECK(ending.result.status == 3);
  CHECK(ending.report["process"]["name"] == "endings");
  CHECK(runToEnd("--no-children", script).report.is_null());
}

TEST_CASE("run says at once what it cannot do") {
  CHECK(runAnalyzer({"run"}).status == 2);
  const CommandResult missing = runAnalyzer({"run", "--", scratchFolder() / "nothing"});
  CHECK(missing.status == 127);
  CHECK(contains(missing.errors, "No such file"));
  const CommandResult unwritable = runAnalyzer({"run", "-o", scratchFolder() / "a/b", "--", "echo", "ran"});
  CHECK(unwritable.status == 1);
  CHECK(unwritable.output.empty());
  const std::string input = scratchFolder() / "input";
  CHECK(runAnalyzer({"run", "-o", input, "--save-core", input, "--", "true"}).status == 2);
  writeFile(input, "text");
  CHECK(runAnalyzer({"run", "--save-core", input, "--", "cat", input}).status == 2);
}

TEST_CASE("a full stack is reported with the frames that filled it") {
  const Ending named = runToEnd("--max-frames 100", endings(), "stack +RTS -K256k");
  CHECK(named.result.status == 2);
  CHECK(named.report["crash"]["kind"] == "stack-overflow");
  CHECK(named.report["crash"]["signature"] == "Haskell stack overflow in Main.descend");
  const Json& frames = crashedHaskellThread(named.report)["frames"];
  const Words functions = column(frames, "function");
  CHECK(std::ranges::count(functions, "descend") > 80);
  CHECK(frames[50]["omitted_before"] > 256 * 1024 / sizeof(void*) * 9 / 10);
  CHECK(frames[0]["meaning"] == "about to start Main.descend");
  CHECK(inOrder({"descend", "loudly"}, functions));
  CHECK(crashedHaskellThread(
            runToEnd("--max-frames 100", strippedEndings(), "stack +RTS -K256k").report)["frames"]
            .back()["offset"] == frames.back()["offset"]);
}

TEST_CASE("a full heap is reported with the top of the census") {
  const std::string core = scratchFolder() / "core";
  for (const auto& [options, arguments, kind, status] :
       {std::tuple("", "heap +RTS -M8m", "heap-exhausted", 251),
        std::tuple("--memory-limit 40M", "heap +RTS -M1g", "memory-limit", 128 + SIGKILL)}) {
    const Ending ending =
        runToEnd(formatText("--save-core {} {}", core, options), strippedEndings(), arguments);
    CHECK(ending.result.status == status);
    CHECK(ending.report["crash"]["kind"] == kind);
    const Json& largest = ending.report["census"][0];
    CHECK(largest["name"] == "Main.Parcel");
    CHECK(largest["bytes"] > 2'000'000);
    CHECK(largest["bytes"] == largest["count"].get<size_t>() * 5 * sizeof(void*));
    CHECK(jsonOf({"heap", "census", core, "--no-installed-libraries"}, "heap")["census"][0] == largest);
    CHECK(ending.report["haskell_threads"].back()["complete"] == true);
  }
  CHECK(runToEnd("--exceptions", endings(), "huge +RTS -M8m").report["crash"]["kind"] == "heap-exhausted");
}

TEST_CASE("memory that the system refuses is reported too") {
  // A thread's own malloc arena takes 64 MB of the limit, and the runtime may then fail to start its threads.
  const Ending ending =
      runToEnd("", {"sh", "-c", "ulimit -v 200000; MALLOC_ARENA_MAX=1 exec \"$0\" heap", endings()});
  CHECK(ending.result.status == 251);
  CHECK(ending.report["crash"]["kind"] == "heap-exhausted");
  CHECK(ending.report["census"][0]["name"] == "Main.Parcel");
}

TEST_CASE("a limit of memory that the tracer shares with the program does not cost the census") {
  const std::string file = scratchFolder() / "report";
  runCommand({"sh", "-c", R"(ulimit -c 0; ulimit -d 120000; exec "$0" run --json -o "$1" -- "$2" heap)",
              analyzerPath(), file, endings()});
  const Json report = Json::parse(readFile(file));
  CHECK(report["crash"]["kind"] == "heap-exhausted");
  CHECK(report["census"][0]["name"] == "Main.Parcel");
}
