#include "forms.h"

using namespace gca;
using namespace gca::test;

namespace {

/// The death of a copy of `executable`, which is then removed.
const Death& deathOfLostCopy(const std::filesystem::path& executable, std::string_view arguments) {
  const auto copy = scratchFolder() / "lost";
  copy_file(executable, copy);
  const Death& death = crash(copy, arguments);
  remove(copy);
  return death;
}

}  // namespace

TEST_CASE("with no executable, the refusal names the signal, the path and the build ID") {
  const Death& death = deathOfLostCopy(arrival().executable, "safe");
  const std::string notes = outputOf({"readelf", "-n", arrival().executable});
  const CommandResult result = runAnalyzer({death.core});
  CHECK(result.status == 1);
  CHECK_THAT(result.errors, has("SIGSEGV") && has(death.executable.string()) && has("--force") &&
                                has(notes.substr(notes.find("Build ID: ") + 10, 40)));
}

TEST_CASE("with no executable, --force reports what the core alone shows") {
  const Death& death = deathOfLostCopy(cause("assert").executable, "assert");
  const Json whole = jsonOf({death.core, cause("assert").executable});
  const Json report = jsonOf({death.core, "--force"});
  CHECK(warningsOf(report) == Words{"executable-missing", "runtime-missing"});
  CHECK(report["runtime"]["haskell"] == true);
  CHECK(report["crash"]["kind"] == "unknown");
  CHECK(report["crash"]["signal"] == "SIGABRT");
  CHECK(report["crash"]["message"] == whole["crash"]["message"]);
  CHECK(column(report["modules"], "build_id") == column(whole["modules"], "build_id"));
  const Json& frames = crashedOsThread(report)["frames"];
  CHECK(inOrder({"raise", "abort"}, column(frames, "function")));
  CHECK(inOrder(column(frames, "address"), column(crashedOsThread(whole)["frames"], "address")));
  CHECK_THAT(runAnalyzer({"heap", "census", death.core, "--force"}).errors,
             has("without the files that have its code"));
  requireSameReport(jsonFromShell(death.folder, "$GCA bundle core --force -o - | $GCA --json -"), report);
}

TEST_CASE("with no executable, a shared runtime gives its version and no guess at Haskell frames") {
  const Death& death = deathOfLostCopy(compile("portable", "-dynamic -threaded -g"), "safe");
  const Json report = jsonOf({death.core, "--force"});
  CHECK(report["runtime"]["ghc_version"] == trim(outputOf({"ghc", "--numeric-version"})));
  CHECK(report["crash"]["kind"] == "unknown");
  CHECK(report["haskell_threads"].empty());
}

TEST_CASE("a missing file is never taken to show that a program is not Haskell") {
  const auto script = scratchFolder() / "script";
  writeFile(script, "kill -ABRT $$");
  const Death& death = deathOfLostCopy("/bin/sh", script.string());
  const std::string text = textOf({death.core, "--force"});
  CHECK_THAT(text, has("no runtime of GHC found") && !has("not a Haskell program"));
  CHECK_THAT(textOf({death.core, "/bin/sh"}), has("not a Haskell program"));
}
