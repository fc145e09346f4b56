// scripts/run-in-ci, and the step of action.yml that calls it.

#include <csignal>

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

std::string runInCi() { return sourceFolder() / "scripts/run-in-ci"; }

struct Job {
  std::filesystem::path folder = scratchFolder();
  CommandResult result;

  /// `command` may start with settings of variables.
  explicit Job(const Words& command) {
    writeFile(folder / "summary", "");
    Words all = {"env",
                 "-C",
                 folder,
                 formatText("PATH={}:{}", analyzerPath().parent_path().string(), environmentValue("PATH")),
                 "GITHUB_STEP_SUMMARY=summary",
                 "RUNNER_TEMP=."};
    all.insert(all.end(), command.begin(), command.end());
    result = runCommand(all);
  }

  std::string summary() const { return readFile(folder / "summary"); }

  std::vector<std::filesystem::path> kept(const std::string& ending) const {
    std::vector<std::filesystem::path> files = filesBelow(folder);
    std::erase_if(files, [&](const auto& file) { return !file.string().ends_with(ending); });
    return files;
  }
};

/// The text of action.yml from the first `start` after `section` to the next `end`.
std::string partOfAction(std::string_view section, std::string_view start, std::string_view end) {
  const std::string action = readFile(sourceFolder() / "action.yml");
  const size_t from = action.find(start, action.find(section));
  REQUIRE(from != std::string::npos);
  return action.substr(from + start.size(), action.find(end, from + start.size()) - from - start.size());
}

/// Runs the action's main step as GitHub does, with the defaults of its inputs.
Job actionJob(const std::string& command) {
  const auto byDefault = [](const char* input) {
    std::string value = partOfAction(formatText("\n  {}:", input), "default: ", "\n");
    std::erase(value, '"');
    return value;
  };
  return Job({"GITHUB_ACTION_PATH=" + sourceFolder().string(), "GITHUB_JOB=test", "GITHUB_OUTPUT=outputs",
              "GCA_COMMAND=" + command, "GCA_TIMEOUT=" + byDefault("timeout"),
              "GCA_BUNDLE=" + byDefault("bundle"), "bash", "-eo", "pipefail", "-c",
              partOfAction("id: command", "run: |\n", "\n    - ")});
}

}  // namespace

TEST_CASE("a job that passes is left alone, with its input and its signals") {
  const std::string script = "cat; grep ^SigIgn /proc/self/status";
  const Job job({"sh", "-c", "echo fine | \"$@\"", "-", runInCi(), "10m", "kept", "sh", "-c", script});
  CHECK(std::tie(job.result.status, job.result.errors) == std::tuple(0, ""));
  CHECK(job.result.output == outputOf({"sh", "-c", "echo fine | sh -c \"$0\"", script}));
  CHECK(job.kept("").size() == 1);
  CHECK(job.summary().empty());
}

TEST_CASE("each crash of a job is in its summary, with a small bundle on request and no whole core") {
  const std::string orders = compile("orders", "-g");
  const Job job({runInCi(), "--bundle", "600", "kept", "bash", "-c",
                 formatText("ulimit -c 0; {}; {}; exit 7", orders, orders)});
  CHECK(job.result.status == 7);
  REQUIRE(job.kept(".bundle.tar.zst").size() == 2);
  CHECK(job.kept("").size() == 5);
  for (const auto& report : job.kept(".md")) CHECK_THAT(job.summary(), has(readFile(report)));
  const Json report = jsonOf({job.kept(".bundle.tar.zst")[0]});
  CHECK((report["process"]["shrunk"] == true && report["crash"]["fault_address"] == "0x4"));
}

TEST_CASE("by default the action publishes only reports, which have none of the program's data") {
  const std::string habits = compile("habits", "-threaded");
  const Job job = actionJob(formatText(
      "ulimit -c 0; export TOKEN=hunter2; {} assert --password=hunter2 || {} complain --password=hunter2",
      habits, habits));
  CHECK(job.result.status == 1);
  REQUIRE_THAT(job.result.errors, has("cannot log in with --password=hunter2"));
  CHECK_THAT(job.summary(), has("ErrorCall") && has("balance"));
  CHECK(job.kept(".md").size() == 2);
  // The others are the summary and the step's outputs.
  CHECK(job.kept("").size() == 4);
  for (const auto& file : job.kept("")) CHECK_THAT(readFile(file), !has("hunter2"));
}

TEST_CASE("the action sets no time limit of its own, and each use has an artifact name of its own") {
  const std::string showTracer =
      "cat /proc/$(sed -n 's/^TracerPid:\\s*//p' /proc/$$/status)/cmdline | tr '\\0' ' '";
  const Job first = actionJob(showTracer);
  CHECK_THAT(first.result.output, has("ghc-core-analyze run ") && !has("--timeout"));
  CHECK_THAT(readFile(first.folder / "outputs"), has("suffix=test-"));
  CHECK(readFile(first.folder / "outputs") != readFile(actionJob("true").folder / "outputs"));
  CHECK_THAT(partOfAction("upload-artifact", "name: ", "\n"), has("steps.command.outputs.suffix"));
}

TEST_CASE("a job that hangs is reported in its log, and ends with 124") {
  const Job job({"GITHUB_STEP_SUMMARY=", runInCi(), "3", "kept", "bash", "-c",
                 formatText("{} opposite; true", compile("threads", "-threaded").string())});
  CHECK(job.result.status == 124);
  CHECK_THAT(job.result.errors, has("Main.transfer"));
  CHECK(job.kept(".md").size() == 1);
}

TEST_CASE("a folder that cannot be written to loses neither the report nor the exit status") {
  const std::string script = formatText("ulimit -c 0; {}; exit 7", compile("orders", "-g").string());
  const Job noFolder({runInCi(), "none", "summary/kept", "bash", "-c", script});
  CHECK(noFolder.result.status == 7);
  CHECK_THAT(noFolder.summary(), has("SIGSEGV"));
  CHECK_THAT(noFolder.result.errors, has("could not be kept in summary/kept"));

  const Job nothing({"GITHUB_STEP_SUMMARY=summary/x", "RUNNER_TEMP=summary/x", runInCi(), "none",
                     "summary/kept", "bash", "-c", script});
  CHECK(nothing.result.status == 7);
  CHECK_THAT(nothing.result.errors, has("SIGSEGV"));
}

TEST_CASE("a job that is cancelled is reported, and leaves no process") {
  // `cat` sees the end of its input only when every process of the job has gone.
  const std::string script = R"(mkfifo pipe
    "$0" none kept bash -c 'sleep 600 | "$0" serve; true' "$1" >pipe &
    { read -r ready && kill -TERM $! && timeout 100 cat && echo "all gone"; } <pipe
    wait $!)";
  const Job job({"bash", "-c", script, runInCi(), compile("endings", "-threaded")});
  CHECK_THAT(job.result.output, has("all gone"));
  CHECK(job.result.status == 128 + SIGTERM);
  CHECK_THAT(job.summary(), has("Main.lockBoth"));
}
