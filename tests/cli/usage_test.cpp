#include "harness/analyzer.h"
#include "support/files.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("--help and --version") {
  CHECK_THAT(textOf({"--help"}), has("CORE") && has("--sysroot") && has("Exit codes"));
  CHECK(textOf({"--version"}).starts_with("ghc-core-analyze 0."));
}

TEST_CASE("wrong usage exits with 2, and says so on standard error") {
  for (const char* call : {"", "--no-such-flag core", "--format yaml core", "--max-frames 0 core",
                           "--ghc-version x core", "a b c"}) {
    const CommandResult result = runAnalyzer(words(call));
    CAPTURE(call);
    CHECK(result.status == 2);
    CHECK(result.output.empty());
    CHECK_THAT(result.errors, has("--help"));
  }
}

TEST_CASE("--output writes the report, and never over an input") {
  const Death& death = crash(compile("orders", "-g"), "");
  const auto file = scratchFolder() / "report.txt";
  CHECK(textReport(death, {"--output", file}).empty());
  CHECK(readFile(file) == textReport(death));
  const std::string core = readFile(death.core);
  CHECK(runAnalyzer({death.core, death.executable, "--output", death.core}).status == 2);
  const bool unchanged = readFile(death.core) == core;
  CHECK(unchanged);
}
