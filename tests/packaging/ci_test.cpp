// scripts/run-in-ci, which is all the logic of action.yml.

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

struct Job {
  std::filesystem::path folder = scratchFolder();
  CommandResult result;

  Job(const std::string& seconds, const std::string& script, bool onGitHub = true) {
    writeFile(folder / "summary", "");
    result =
        runCommand({"env", "-C", folder,
                    concat("PATH=", analyzerPath().parent_path().string(), ":", environmentValue("PATH")),
                    concat("GITHUB_STEP_SUMMARY=", onGitHub ? "summary" : ""), "RUNNER_TEMP=.",
                    sourceFolder() / "scripts/run-in-ci", seconds, "kept", "bash", "-c", script});
  }

  std::vector<std::filesystem::path> kept(const std::string& ending) const {
    std::vector<std::filesystem::path> files = filesBelow(folder);
    std::erase_if(files, [&](const auto& file) { return !file.string().ends_with(ending); });
    return files;
  }
};

}  // namespace

TEST_CASE("a job that passes is left alone") {
  const Job job("600", "echo fine");
  CHECK((job.result.status == 0 && job.result.output == "fine\n" && job.result.errors.empty()));
  CHECK(job.kept("").size() == 1);
  CHECK(readFile(job.folder / "summary").empty());
}

TEST_CASE("each crash of a job is in its summary, with a small bundle and no whole core") {
  const std::string orders = compile("orders", "-g");
  const Job job("600", concat("ulimit -c 0; ", orders, "; ", orders, "; exit 7"));
  CHECK(job.result.status == 7);
  REQUIRE(job.kept(".bundle.tar.zst").size() == 2);
  CHECK(job.kept("").size() == 5);
  for (const auto& report : job.kept(".md"))
    CHECK_THAT(readFile(job.folder / "summary"), has(readFile(report)));
  const Json report = jsonOf({job.kept(".bundle.tar.zst")[0]});
  CHECK((report["process"]["shrunk"] == true && report["crash"]["fault_address"] == "0x4"));
}

TEST_CASE("a job that hangs is reported in its log, and ends with 124") {
  const Job job("3", concat(compile("threads", "-threaded").string(), " opposite; true"), false);
  CHECK(job.result.status == 124);
  CHECK_THAT(job.result.errors, has("Main.transfer"));
  CHECK(job.kept(".bundle.tar.zst").size() == 1);
}
