#include "edited_core.h"
#include "harness/shrunk.h"
#include "support/hash.h"
#include "versions/recent_ghc.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("a shrunk core gives the same report, and gdb and eu-stack the same C frames") {
  for (const std::string how : {"safe", "haskell"}) {
    const Death& death = arrival(how);
    const Death small = shrunk(death);
    CHECK(file_size(small.core) < file_size(death.core) / 20);
    CHECK(last_write_time(death.core) - last_write_time(small.core) < std::chrono::seconds(1));
    const auto framesBy = [](const std::string& script, const Death& each) {
      return shell(
                 scratchFolder(),
                 script +
                     " 2>/dev/null | grep -v 0x0000000000000000 | grep -oE '^#[0-9]+ +(0x[0-9a-f]+ )?[^(]*'",
                 {each.core, each.executable})
          .output;
    };
    for (
        const std::string script :
        {R"(timeout 60 gdb -nx -batch -iex 'set debuginfod enabled off' -ex 'thread apply all -ascending bt 2' "$2" "$1")",
         R"(timeout 60 eu-stack -n 2 --core "$1" -e "$2")"}) {
      CAPTURE(script);
      CHECK(framesBy(script, small) == framesBy(script, death));
      CHECK_THAT(framesBy(script, small), has("#1 "));
    }
  }
}

TEST_CASE("a shrunk core has neither the environment nor the heap, and says so") {
  // The program keeps "secret-7" and its like in a list.
  const Death& death = crash(
      "/usr/bin/env", formatText("PASSWORD=hunter2 {} byte-slices 20", compile("leaks", "strip").string()));
  const Death small = shrunk({death.core, compile("leaks", "strip")});
  for (const std::string secret : {"hunter2", "secret-7"}) {
    CHECK(contains(readFile(death.core), secret));
    CHECK_FALSE(contains(readFile(small.core), secret));
  }
  for (const std::string command :
       {"why", "census", "verify", "retainers", "show --at 0x1", "graph --at 0x1"}) {
    const CommandResult result = runAnalyzer(words(formatText("heap {} {}", command, small.core.string())));
    CHECK(result.status == 1);
    CHECK_THAT(result.errors, has("the heap was left out"));
  }
  CHECK(warningsOf(jsonReport(small, {"--values"})) == Words{"core-shrunk"});
  // With symbols, the runtime is found in another way.
  const Words twin = {"--search", small.executable.parent_path() / "twin"};
  CHECK(haskellTraces(jsonReport(small, twin)) ==
        haskellTraces(jsonReport({death.core, small.executable}, twin)));
  CHECK(file_size(shrunk(small).core) <= file_size(small.core));
}

TEST_CASE("shrink stands in core_pattern: it reads a pipe, with no output open") {
  const Death& death = arrival();
  const Json report =
      jsonFromShell(scratchFolder(), R"(cat "$1" | env -i "$GCA" shrink --force "$2" - -o small >&- 2>&-
      "$GCA" --json small "$2")",
                    {death.core, death.executable});
  CHECK(report["crash"] == jsonReport(death)["crash"]);
  CHECK(haskellTraces(report) == haskellTraces(jsonReport(death)));
  CHECK(runAnalyzer({"shrink", death.core, "-o", death.core}).status == 2);
  CHECK(runAnalyzer({"shrink", death.core, "-o", death.executable}).status == 2);
}

TEST_CASE("a core that was shrunk into format 1 gives the report of the whole one") {
  const std::filesystem::path folder = scratchFolder();
  outputOf({"tar", "-xf", sourceFolder() / "tests/forms/shrunk-1.tar.xz", "-C", folder});
  Json report = jsonOf({folder / "core", sample().executable});
  CHECK(report["process"].erase("shrunk") == 1);
  requireSameReport(report, jsonReport(sample()));
}

TEST_CASE("a shrunk core of a later format is refused, and one with a damaged note warns") {
  const Death small = shrunk(sample());
  EditedCore later(small);
  later.bytes[later.noteOffset(0x47484301)] = 3;
  const uint64_t checksum = stableHash(std::string_view(later.bytes).substr(0, later.bytes.size() - 16));
  std::memcpy(&later.bytes[later.bytes.size() - 8], &checksum, 8);
  CHECK_THAT(runAnalyzer({later.saved().core, small.executable}).errors, has("later format"));
  EditedCore damaged(small);
  damaged.bytes[damaged.noteOffset(0x47484304)] = '!';
  CHECK(warningsOf(jsonReport(damaged.saved())) == Words{"packing-damaged", "core-shrunk"});
}

TEST_CASE("a shrunk core of a program that ran out of memory has its census and its signature") {
  // The runtime of later compilers exits, and leaves no core.
  const std::filesystem::path program = compileWith(systemGhc(), "misuse");
  const Json report = jsonReport(shrunk(crash(program, "hoard")));
  CHECK(report.at("census").size() > 1);
  CHECK_THAT(report.at("crash").at("signature"), has("out of memory in misuse, mostly "));
}

TEST_CASE("a small bundle has the names of a rebuild, and is read with nothing else") {
  const Death& death = crash(compile("orders", "strip"), "");
  const std::filesystem::path folder = scratchFolder();
  const Words rebuilt = {"--rebuilt", compile("orders", "-g")};
  const CommandResult result =
      runAnalyzer({"bundle", "--small", death.core, rebuilt[0], rebuilt[1], "-o", folder / "small"});
  CHECK_THAT(result.errors, has("with names in place of"));
  const Json report = jsonOf({folder / "small", "--sysroot", scratchFolder(), "--no-installed-libraries"});
  const Json wanted = jsonReport(death, rebuilt);
  CHECK(report["crash"]["signature"] == wanted["crash"]["signature"]);
  CHECK(column(crashedHaskellThread(report)["frames"], "file") ==
        column(crashedHaskellThread(wanted)["frames"], "file"));
  CHECK(inOrder({"quote", "processOrder"}, column(crashedHaskellThread(report)["frames"], "function")));
}
