#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>

#include "child.h"
#include "corefile/linux/proc.h"
#include "corefile/linux/refusal.h"
#include "corefile/linux/tracer.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

/// It would say -1 if its `epoll_wait` had been interrupted.
void checkGoesOn(Child& child) {
  awaitCondition([&] { return child.runsFree(); });
  child.send("\n");
  CHECK(child.line() == "input 1");
  CHECK(child.wait() == 0);
}

/// Without CAP_SYS_PTRACE, as in a container.
Words unprivileged(Words command) {
  if (geteuid() == 0)
    command.insert(command.begin(), {"setpriv", "--bounding-set=-sys_ptrace", "--inh-caps=-all"});
  return command;
}

}  // namespace

TEST_CASE("attach reports threads and deadlocks, and the process goes on unharmed") {
  // A small process is copied, and a large one is read in place.
  Child child({endings(), "serve", GENERATE("small", "large")});
  REQUIRE(child.line() == "ready");
  awaitCondition(
      [&] { return readProc(child.pid(), "syscall").starts_with(formatText("{} ", SYS_epoll_wait)); });
  const Json report = jsonOf({"attach", child.id()});
  CHECK(report["crash"]["kind"] == "snapshot");
  CHECK(report["os_threads"].size() == child.ofThreads("State").size());
  REQUIRE(report["deadlocks"].size() == 1);
  CHECK(report["deadlocks"][0]["threads"].size() == 2);
  for (const Json& thread : report["haskell_threads"]) CHECK(thread["complete"] == true);
  CHECK(inOrder({"epoll_wait", "wait_for_input"}, column(report["os_threads"][0]["frames"], "function")));
  checkGoesOn(child);
}

TEST_CASE("a process goes on if its tracer is killed while it is stopped") {
  Child child({endings(), "serve"});
  REQUIRE(child.line() == "ready");
  const pid_t tracer = fork();
  if (tracer == 0) {
    Tracer holder({});
    holder.stop(holder.threads(holder.seize(child.pid())));
    raise(SIGSTOP);
    _exit(1);
  }
  waitpid(tracer, nullptr, WUNTRACED);
  for (const std::string& state : child.ofThreads("State")) CHECK(state == "t (tracing stop)");
  CHECK(contains(runAnalyzer({"attach", child.id()}).errors, formatText("process {} is tracing it", tracer)));
  kill(tracer, SIGKILL);
  waitpid(tracer, nullptr, 0);
  checkGoesOn(child);
}

TEST_CASE("a process that was suspended stays so") {
  Child child({endings(), "serve"});
  REQUIRE(child.line() == "ready");
  kill(child.pid(), SIGSTOP);
  child.wait(WUNTRACED);
  CHECK(jsonOf({"attach", child.id()})["deadlocks"].size() == 1);
  awaitCondition([&] { return child.ofThreads("State").front() == "T (stopped)"; });
}

TEST_CASE("attach reads an executable that has been deleted, and saves a core") {
  const std::filesystem::path folder = scratchFolder();
  copy_file(endings(), folder / "server");
  Child child({folder / "server", "serve"});
  REQUIRE(child.line() == "ready");
  remove(folder / "server");
  const Json report = jsonOf({"attach", child.id(), "--save-core", folder / "core"});
  CHECK(report["warnings"].empty());
  CHECK(jsonOf({folder / "core", endings()})["deadlocks"] == report["deadlocks"]);
  checkGoesOn(child);
}

TEST_CASE("a refused attach names the cause") {
  Child child(unprivileged({endings(), "serve", "private"}));
  REQUIRE(child.line() == "ready");
  const CommandResult refused = runCommand(unprivileged({analyzerPath(), "attach", child.id()}));
  CHECK(refused.status == 1);
  CHECK(contains(refused.errors, "dumpable"));
  checkGoesOn(child);
  CHECK(contains(runAnalyzer({"attach", child.id()}).errors, "no such process"));
  CHECK(runAnalyzer({"attach", "server"}).status == 2);
}

TEST_CASE("Yama, containers and other users are told apart") {
  const std::string user = "\nUid:\t7\t7\t7\t7\nGid:\t7\t7\t7\t7\nCapEff:\t0\n";
  const auto why = [&](const TracingFacts& facts) { return whyRefused(facts, EPERM); };
  CHECK(contains(why({5, user, user, 1}), "kernel.yama.ptrace_scope is 1"));
  CHECK(contains(why({5, user, user, 2}), "kernel.yama.ptrace_scope is 2"));
  CHECK(contains(why({5, user, "\nCapEff:\t80000\n", 3}), "until the next boot"));
  CHECK(contains(why({5, user, user, 1, false, true}), "--cap-add SYS_PTRACE"));
  CHECK(contains(why({5, user, "\nUid:\t8\nGid:\t7\n", 1}), "another user or group (uid 7"));
  CHECK(contains(why({5, user, user + "Seccomp:\t2\n"}), "seccomp"));
}
