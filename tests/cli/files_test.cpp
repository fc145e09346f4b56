// The names of files reach us as they are, and a failure leaves an output as it was.

#include <sys/stat.h>

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;
namespace fs = std::filesystem;

namespace {

const Death& death() { return crash(compile("orders", "-g"), ""); }

CommandResult runIn(const fs::path& folder, Words arguments) {
  arguments.insert(arguments.begin(), {"timeout", "120", "env", "-C", folder, analyzerPath()});
  return runCommand(arguments);
}

Json jsonIn(const fs::path& folder, const Words& arguments) {
  const CommandResult result = runIn(folder, arguments);
  INFO(result.errors);
  REQUIRE(result.status == 0);
  return Json::parse(result.output);
}

}  // namespace

TEST_CASE("a path may look like a list, a separator or a command") {
  const std::string name = GENERATE("[a,b]", "[]", "{}", "%%", "++", " a", "\"a\"", "merge", "heap");
  CAPTURE(name);
  const fs::path folder = scratchFolder();
  for (const char* place : {"cores", "results", "program"}) fs::create_directories(folder / place / "empty");
  fs::create_directory(folder / "cores" / name);
  fs::create_symlink(death().core, folder / "cores" / name / "core");
  fs::create_symlink(death().executable, folder / "program" / name);

  const Json result = jsonIn(folder / "cores", {"triage", "--json", "empty", name, "--search", name,
                                                "--search=" + name, "--no-installed-libraries"});
  CHECK(result["groups"][0]["cores"] == Json{name + "/core"});
  writeFile(folder / "result", result.dump());
  CHECK(runIn(folder / "results", {"triage", "merge", "../result", "--json", "-o" + name}).status == 0);
  CHECK(jsonIn(folder / "results", {"triage", "merge", "--json", "../result", "--", name}) == result);
  CHECK(jsonIn(folder / "program", {death().core, name, "--json"})["crash"]["signal"] == "SIGSEGV");
}

TEST_CASE("a command that fails leaves its output as it was") {
  const fs::path folder = scratchFolder();
  writeFile(folder / "old", "precious");
  fs::create_symlink("old", folder / "link");
  for (const char* file : {"old", "link", "new"}) {
    CHECK(runIn(folder, {death().core, "-o", file, "--thread", "nobody"}).status == 1);
    // No file may grow past 512 bytes, as if the disk were full.
    const CommandResult full = runCommand({"sh", "-c", R"(ulimit -f 1; exec "$0" "$1" --json -o "$2")",
                                           analyzerPath(), death().core, folder / file});
    CHECK(full.status == 1);
  }
  CHECK(readFile(folder / "old") == "precious");
  CHECK(entriesOf(folder) == std::vector{folder / "link", folder / "old"});
}

TEST_CASE("an output keeps its links and permissions, and may be a pipe") {
  const fs::path folder = scratchFolder();
  const std::string report = textOf({death().core});
  writeFile(folder / "old", report + report);
  fs::permissions(folder / "old", fs::perms(0640));
  fs::create_symlink("old", folder / "link");
  fs::create_hard_link(folder / "old", folder / "twin");
  textOf({death().core, "-o", folder / "link"});
  CHECK(readFile(folder / "twin") == report);
  CHECK(is_symlink(folder / "link"));
  CHECK(status(folder / "old").permissions() == fs::perms(0640));

  CHECK(textOf({death().core, "-o", "/dev/stdout"}) == report);
  REQUIRE(mkfifo((folder / "pipe").c_str(), 0600) == 0);
  CHECK(outputOf({"sh", "-c", R"("$0" "$1" -o "$2" & timeout 120 cat "$2")", analyzerPath(), death().core,
                  folder / "pipe"}) == report);
}

TEST_CASE("no pipe that lies in the way hangs triage") {
  const fs::path folder = scratchFolder();
  for (const char* pipe :
       {"cores/core", "store/triage-1-2-of-2.jsonl", "own/triage-1-1-of-1.jsonl", "tables/a.json"}) {
    fs::create_directories((folder / pipe).parent_path());
    REQUIRE(mkfifo((folder / pipe).c_str(), 0600) == 0);
  }
  CHECK(runIn(folder, {"triage", "cores", "--store", "store", "--search", "tables"}).status == 0);
  CHECK(jsonIn(folder, {"triage", "cores/core", "--json"})["failed"][0]["path"] == "cores/core");
  for (const char* call :
       {"triage cores --store own", "triage cores --baseline cores/core", "triage merge cores/core"}) {
    const CommandResult refused = runIn(folder, words(call));
    CHECK(refused.status == 1);
    CHECK_THAT(refused.errors, has("not a regular file"));
  }
  CHECK_THAT(runIn(folder, words("triage cores --layouts tables")).errors, has("no layout table"));
}

TEST_CASE("--values --environment has the arguments and the environment, also those of the runtime") {
  const std::string program = compile("orders", "-g");
  for (const std::string arguments : {"+RTS -A2m", "+RTS -A2m -RTS a b", "a --RTS +RTS b"}) {
    const Death& started = crash("/usr/bin/env", formatText("TOKEN=hunter2 {} {}", program, arguments));
    const Json process = jsonOf({started.core, "--values", "--environment"})["process"];
    CHECK(process["arguments"] == Json(words(formatText("{} {}", program, arguments))));
    CHECK(process["environment"] == Json{"TOKEN=hunter2"});
  }
}
