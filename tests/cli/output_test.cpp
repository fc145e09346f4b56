#include <regex>

#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("no output replaces a file that its command was given or has read") {
  namespace fs = std::filesystem;
  const fs::path folder = scratchFolder();
  fs::create_directories(folder / "cores");
  fs::copy_file(compile("orders", "-g"), folder / "orders");
  fs::copy_file(folder / "orders", folder / "rebuilt");
  fs::copy_file(sourceFolder() / "fixtures/programs/orders/Main.hs", folder / "Main.hs");
  fs::copy_file(sourceFolder() / "rts-layouts/tables/9.0.2-x86_64.json", folder / "table.json");
  fs::copy_file(crash(folder / "orders", "").core, folder / "core");
  fs::create_hard_link(folder / "rebuilt", folder / "link");
  const auto inFolder = [&](const std::string& command) {
    return runCommand({"bash", "-c", formatText("cd \"$1\"; {}", command), analyzerPath(), folder});
  };
  REQUIRE(
      inFolder("tar -cf cores/old.tar core && $0 triage core --store store --json -o result.json").status ==
      0);
  for (const char* call : {"core --rebuilt rebuilt -o rebuilt",
                           "core --rebuilt rebuilt -o link",
                           "core -o orders",
                           "core --source . -o Main.hs",
                           "core --layouts table.json -o table.json",
                           "- <core -o core",
                           "heap census core --rebuilt rebuilt -o rebuilt",
                           "name orders 0x1 --rebuilt rebuilt -o rebuilt",
                           "inspect orders --layouts table.json -o table.json",
                           "symbols orders --rebuilt rebuilt -o rebuilt",
                           "shrink core --layouts table.json -o table.json",
                           "bundle core --rebuilt rebuilt -o rebuilt",
                           "bundle core -o orders",
                           "triage core -o orders",
                           "triage cores -o cores/old.tar",
                           "triage core --rebuilt rebuilt -o rebuilt",
                           "triage core --store store -o store/triage-1-1-of-1.jsonl",
                           "triage core --baseline result.json -o result.json",
                           "run --rebuilt rebuilt -o rebuilt",
                           "run --rebuilt rebuilt --save-core rebuilt"}) {
    CAPTURE(call);
    const fs::path file = folder / words(call).back();
    const std::string before = readFile(file);
    const CommandResult result = inFolder(
        formatText("$0 {}{}", call, std::string_view(call).starts_with("run") ? " -- ./orders" : ""));
    CHECK(result.status == 2);
    CHECK_THAT(result.errors, has("would overwrite"));
    const bool unchanged = readFile(file) == before;
    CHECK(unchanged);
  }
  // The result of an earlier run is no input, although it lies in a folder that is searched.
  for (const char* call :
       {"triage cores --json -o cores/result.json", "core --search . --source . -o report"})
    CHECK(inFolder(formatText("$0 {} && $0 {}", call, call)).status == 0);
}

TEST_CASE("no line that we print is a command to a CI system") {
  const std::regex command(R"((^|\n)\s*::.*::|##[a-z]*\[)");
  const std::string name = "a\n::error::x ##[error]y";
  const CommandResult missing = runAnalyzer({name});
  CHECK(std::ranges::count(missing.errors, '\n') == 1);
  CHECK_THAT(missing.errors, has("a\\x0a::error::x"));
  CHECK_FALSE(std::regex_search(missing.errors, command));

  // A report starts with the program's name.
  const std::filesystem::path program = scratchFolder() / "::error::##[a]";
  std::filesystem::copy_file(compile("orders", "-g"), program);
  const Death& death = crash(program, "");
  for (const char* format : {"text", "markdown", "json", "sentry"}) {
    CAPTURE(format);
    const std::string report = textReport(death, {"--format", format});
    CHECK_THAT(report, has(":error::#"));
    CHECK_FALSE(std::regex_search(report, command));
  }
  CHECK(jsonReport(death)["process"]["name"] == "::error::##[a]");
  CHECK(printableLine("\u00a0 ::stop-commands::x ##vso[task]") ==
        "\u00a0 \\x3a:stop-commands::x #\\x23vso[task]");
  CHECK(printableLine("f :: Int, std::vector, (##) [1]") == "f :: Int, std::vector, (##) [1]");
}
