// A program that is process 1 of a container, which the kernel shields from most signals.

#include <csignal>

#include "child.h"
#include "support/files.h"
#include "versions/recent_ghc.h"

using namespace gca;
using namespace gca::test;

namespace {

/// In a user namespace this needs no privileges.
Words asProcessOne(const Words& command) {
  Words all = {"unshare", "--map-root-user", "--pid", "--fork", "--mount-proc", "--kill-child"};
  all.insert(all.end(), command.begin(), command.end());
  return all;
}

bool lacksNamespaces() {
  const CommandResult result = runCommand(asProcessOne({"true"}));
  if (result.status != 0) skip(result.errors);
  return result.status != 0;
}

/// Of a live command, with the program as process 1.
Ending endAsProcessOne(std::string_view options, const Words& program) {
  const std::filesystem::path file = scratchFolder() / "result";
  Words command = words(formatText("{} --json --no-installed-libraries -o", options));
  command.insert(command.begin(), analyzerPath());
  command.insert(command.end(), {file, "--"});
  command.insert(command.end(), program.begin(), program.end());
  command = asProcessOne(command);
  command.insert(command.begin(), {"prlimit", "--core=0", "timeout", "-s", "KILL", "120"});
  const CommandResult result = runCommand(command);
  CAPTURE(options, result.errors);
  REQUIRE(exists(file));
  return {result, Json::parse(readFile(file))};
}

}  // namespace

TEST_CASE("the limits of run end a program that is process 1") {
  if (lacksNamespaces()) return;
  // If it ran on, it would reach its own limit and exit with 251.
  const Ending full = endAsProcessOne("run --memory-limit 40M", {endings(), "heap", "+RTS", "-M200m"});
  CHECK(full.result.status == 128 + SIGKILL);
  CHECK(full.report["process"]["pid"] == 1);
  CHECK(full.report["crash"]["kind"] == "memory-limit");
  CHECK(full.report["census"][0]["name"] == "Main.Parcel");

  const Ending late = endAsProcessOne("run --timeout 0.5", {compile("busy"), "1000000", "0"});
  CHECK(late.result.status == 124);
  CHECK(late.report["crash"]["kind"] == "timeout");
}

TEST_CASE("process 1 dies of its own faults and traps under each command, as it does alone") {
  if (lacksNamespaces()) return;
  for (const char* command : {"run", "sample", "exceptions"}) {
    CAPTURE(command);
    CHECK(endAsProcessOne(command, {endings(), "crash"}).result.status == 128 + SIGSEGV);
    CHECK(endAsProcessOne(command, {compile("habits", "-threaded"), "trap"}).result.status == 128 + SIGTRAP);
  }
}

TEST_CASE("a signal that process 1 survives is not reported, in whichever namespace the tracer is") {
  if (lacksNamespaces()) return;
  const Words program = {"sh", "-c", "kill -SEGV 1; kill -ABRT 1; echo alive"};
  Words inside = {analyzerPath(), "run", "--"};
  inside.insert(inside.end(), program.begin(), program.end());
  const CommandResult result = runCommand(asProcessOne(inside));
  CHECK(std::tie(result.status, result.output, result.errors) == std::tuple(0, "alive\n", ""));
  const Ending outside = runToEnd("", asProcessOne({compile("habits", "-threaded"), "assert"}));
  CHECK(outside.report["crash"]["signal"] != "SIGABRT");
  CHECK(outside.report["process"]["name"] == "habits");
}

TEST_CASE("a failed assertion in process 1 is reported as in any other, by run and from its core") {
  if (lacksNamespaces()) return;
  for (const char* flags : {"-threaded", "strip -optl-static -optl-pthread"}) {
    CAPTURE(flags);
    const std::filesystem::path program = compileWith(systemGhc(), "habits", flags);
    const Json ordinary = runToEnd("", {program, "assert"}).report["crash"];
    REQUIRE_THAT(ordinary["summary"].get<std::string>(), has("a failed assertion"));
    const std::string core = scratchFolder() / "core";
    const Ending live = endAsProcessOne("run --save-core " + core, {program, "assert"});
    for (const Json& report : {live.report, jsonOf({core, "--no-installed-libraries"})}) {
      CHECK(report["crash"]["signal"] != "SIGABRT");
      // As earlier releases have stored it.
      CHECK_THAT(report["crash"]["signature"].get<std::string>(),
                 Catch::StartsWith(flags == std::string("-threaded") ? "failed assertion in fail_assertion < "
                                                                     : "SIGSEGV in "));
      CHECK_THAT(report["crash"]["summary"].get<std::string>(), has("a failed assertion"));
      for (const char* field : {"kind", "cause", "message", "fault_address"})
        CHECK(report["crash"][field] == ordinary[field]);
    }
    CHECK_THAT(endAsProcessOne("run", {program, "halt"}).report["crash"]["summary"].get<std::string>(),
               !has("abort"));
  }
}

TEST_CASE("process 1 has no child of ours to wait for") {
  if (lacksNamespaces()) return;
  CHECK(endAsProcessOne("sample", {compile("habits", "-threaded"), "reap"}).result.output == "-1\n");
}
