// What a program does alone, it must do under each command that watches it.

#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>

#include "child.h"
#include "corefile/linux/proc.h"
#include "support/files.h"

using namespace gca;
using namespace gca::test;

namespace {

Words traced(const std::string& command, const Words& program) {
  Words all = words(command);
  all.insert(all.begin(), analyzerPath());
  all.insert(all.end(), {"--no-installed-libraries", "-o", scratchFolder() / "result", "--"});
  all.insert(all.end(), program.begin(), program.end());
  return all;
}

}  // namespace

TEST_CASE("a program gets its arguments as they were typed") {
  const Words program = {"printf", "<%s>", "[1,2,3]", "[]", "[[a]]", "{}",    "%%",     "++",
                         "",       " x",   "--",      "-o", "a,b",   "\"q\"", "sample", "--json=[x]"};
  const std::string alone = outputOf(program);
  for (const char* command : {"run", "sample", "exceptions"})
    CHECK(outputOf(traced(command, program)) == alone);
  Words bare = program;
  bare.insert(bare.begin(), "run");
  CHECK(textOf(bare) == alone);
}

TEST_CASE("timed waits end, and no earlier than they should, whatever signals are ignored") {
  const Words program = {compile("habits", "-threaded"), "wait"};
  const std::string alone = outputOf(program);
  REQUIRE_THAT(alone, has("epoll_wait: in time, 0") &&
                          has(formatText("recv: in time, -1, errno {}", EAGAIN)) &&
                          has(formatText("handled: in time, -1, errno {}", EINTR)));
  for (const char* command : {"run", "sample --wall", "exceptions"})
    CHECK(outputOf(traced(command, program)) == alone);
}

TEST_CASE("a program that adds up all that it catches gives the same sum under each command") {
  for (const char* arguments : {"mixed 300 +RTS -N2 -A64k", "async 10 +RTS -N2", "storm 200000"}) {
    Words program = words(arguments);
    program.insert(program.begin(), compile("throws", "strip -threaded"));
    const std::string alone = outputOf(program);
    for (const std::string command :
         {"exceptions", "run --thread-exceptions", "run --timeout 300", "sample --wall"}) {
      CAPTURE(arguments, command);
      if (program[1] != "storm" || command != "run --thread-exceptions")
        CHECK(outputOf(traced(command, program)) == alone);
    }
  }
}

TEST_CASE("sample never wakes a thread that sleeps") {
  Child child({endings(), "serve"});
  REQUIRE(child.line() == "ready");
  awaitCondition(
      [&] { return readProc(child.pid(), "syscall").starts_with(formatText("{} ", SYS_epoll_wait)); });
  const std::string sleeps = child.ofThreads("voluntary_ctxt_switches").front();
  textOf({"sample", child.id(), "--duration", "0.05", "--no-installed-libraries"});
  CHECK(child.runsFree());
  CHECK(child.ofThreads("voluntary_ctxt_switches").front() == sleeps);
}

TEST_CASE("a program with AddressSanitizer ends as it does alone, with its report of leaks") {
  const std::string program =
      compile("habits", "strip -threaded -optc-fsanitize=address -optl-fsanitize=address");
  for (const char* command : {"run", "sample"}) {
    CAPTURE(command);
    const CommandResult tidy = runCommand(traced(command, {program, "tidy"}));
    CHECK(std::tie(tidy.status, tidy.output, tidy.errors) == std::tuple(0, "done\n", ""));
  }
  const CommandResult leaky = runCommand(traced("run", {program, "leak"}));
  CHECK(leaky.status == runCommand({program, "leak"}).status);
  CHECK_THAT(leaky.errors, has("detected memory leaks") && has("Direct leak of"));
  CHECK(runToEnd("", {"sh", "-c", "\"$0\" tidy && exit 5", program}).result.status == 5);
  // Under Yama the sanitizer takes our right to trace, and then we must say so.
  const Ending thrown = runToEnd("--exceptions", {program, "unmasked"});
  CHECK(thrown.report.is_null() == contains(thrown.result.errors, "has taken the program over"));
  CHECK((thrown.report.is_object() || std::filesystem::exists("/proc/sys/kernel/yama")));
}

TEST_CASE("a debugger under run can trace its own child") {
  const Words gdb = {"timeout", "120",    "gdb",     "-nx", "-batch", "-ex",
                     "run",     "--args", "/bin/sh", "-c",  "exit 5"};
  CHECK_THAT(runCommand(traced("run", gdb)).output, has("exited with code 05"));
}

TEST_CASE("a set-user-ID program gets its privileges under a tracer that has none") {
  if (geteuid() != 0) return skip("only root can make a file of another user");
  // Neither user exists. The folders above are closed to them, so all paths are relative.
  const std::filesystem::path folder = scratchFolder();
  std::filesystem::copy_file(analyzerPath(), folder / "analyzer");
  std::filesystem::copy_file("/usr/bin/id", folder / "id");
  REQUIRE((chown((folder / "id").c_str(), 60002, 60002) == 0 && chmod((folder / "id").c_str(), 04755) == 0 &&
           chmod(folder.c_str(), 0755) == 0));
  const auto asUser = [&](const std::string& script) {
    return runCommand({"env", "-C", folder, "setpriv", "--reuid=60001", "--regid=60001", "--clear-groups",
                       "sh", "-c", script});
  };
  if (asUser("./id -u").output != "60002\n") return skip("set-user-ID files have no effect here");
  const CommandResult child = asUser("./analyzer run -- sh -c './id -u; exit 3'");
  CHECK(std::tie(child.status, child.output, child.errors) == std::tuple(3, "60002\n", ""));
  CHECK(asUser("./analyzer run -- ./id -u").output == "60002\n");
}

TEST_CASE("a program that calls exec from a second thread is sampled on") {
  const std::string profile = textOf({"sample", "--rate", "300", "--no-installed-libraries", "--",
                                      compile("habits", "-threaded"), "exec", compile("busy"), "60", "0"});
  CHECK_THAT(profile, has("busy (pid ") && has("Main.heavy"));
}

TEST_CASE("a pipe that the program closes is closed, unless the result goes there") {
  for (const char* command : {"run", "sample"}) {
    Child child(traced(command, {"sh", "-c", "exec >&- 2>&-; read -r line"}));
    CHECK(child.outputEnds());
    child.send("\n");
    CHECK(child.wait() == 0);
  }
  const std::string script = R"("$0" sample -o /dev/fd/3 -- sh -c 'exec 3>&-' 3>&1 >/dev/null | cat)";
  CHECK_THAT(outputOf({"sh", "-c", script, analyzerPath()}), has(" of running threads in "));
  CHECK_THAT(runAnalyzer({"run", "-o", "/dev/stdout", "--", "sh", "-c", "kill $$"}).output, has("SIGTERM"));
  Child unwritable({analyzerPath(), "sample", "-o", "/dev/full", "--", "sh", "-c", ":"});
  CHECK_THAT(unwritable.line(), has("cannot write /dev/full"));
}

TEST_CASE("Ctrl-Z lets a sampled process go, until sample goes on") {
  Child child({compile("busy"), "1000000", "0"});
  REQUIRE(child.line() == "ready");
  Child sampler({analyzerPath(), "sample", "--rate", "5000", "--no-installed-libraries", child.id()}, true);
  for (int round = 0; round < 5; ++round) {
    awaitCondition([&] { return !child.runsFree(); });
    kill(sampler.pid(), SIGTSTP);
    REQUIRE(WIFSTOPPED(sampler.wait(WUNTRACED)));
    CHECK(child.runsFree());
    kill(sampler.pid(), SIGCONT);
  }
  kill(sampler.pid(), SIGINT);
  CHECK_THAT(sampler.line(), has(formatText("busy (pid {}): ", child.pid())));
  CHECK(sampler.wait() == 0);
}
