#include "stripped/twins.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;
namespace fs = std::filesystem;

namespace {

fs::path buildBacktrace(const std::string& flag) {
  fs::path app = scratchFolder() / "app";
  outputOf({"cc", "-O0", "-rdynamic", "-fPIE", flag, "-o", app, sourceFolder() / "tests/names/backtrace.c",
            "-ldl"});
  return app;
}

const fs::path& fixedApp() {
  static const fs::path app = buildBacktrace("-no-pie");
  return app;
}

const fs::path& movableApp() {
  static const fs::path app = buildBacktrace("-pie");
  return app;
}

CommandResult pipeToName(const fs::path& executable, const std::string& text) {
  const fs::path input = scratchFolder() / "input";
  writeFile(input, text);
  return runCommand({"sh", "-c", R"("$0" name "$1" --json <"$2")", analyzerPath(), executable, input});
}

Json nameLines(const fs::path& executable, const std::string& text) {
  const CommandResult result = pipeToName(executable, text);
  INFO(text << result.errors);
  REQUIRE(result.status == 0);
  Json named = Json::parse(result.output);
  requireValid(named, "name");
  return named;
}

Words functionsIn(const Json& named) { return column(named["frames"], "function"); }

/// In the file, as `nm` has it, and without "0x".
std::string addressOf(const fs::path& executable, const std::string& function) {
  const std::string symbols = outputOf({"nm", executable});
  const size_t at = symbols.find(" T " + function + "\n");
  REQUIRE(at != std::string::npos);
  return hex(std::stoull(symbols.substr(symbols.rfind('\n', at) + 1), nullptr, 16)).substr(2);
}

}  // namespace

TEST_CASE("name reads glibc's backtraces and the kernel's log, wherever the file was loaded") {
  for (const fs::path& app : {fixedApp(), movableApp()}) {
    const Json named = nameLines(app, outputOf({app, "glibc"}));
    CHECK(functionsIn(named) == Words{"exported", "hidden", "main", "_start"});
    CHECK(column(named["warnings"], "code") == Words{"address-of-other-file"});
    for (const char* form : {"segfault", "trap"}) {
      const Json fault = nameLines(app, outputOf({app, form}));
      CHECK(functionsIn(fault) == Words{"exported"});
      CHECK(fault["warnings"] == Json::array());
    }
  }
}

TEST_CASE("name reads the backtraces of gdb, eu-stack and our own report") {
  const Death& death = crash(compile("orders", "strip"), "");
  const fs::path twin = twinOf(death.executable);
  const std::string fault = crashedOsThread(jsonReport(death))["frames"][0]["address"];
  const Words gdb = {"gdb", "-nx", "-batch", "-ex", "bt 1", death.executable, death.core};
  const Words euStack = {"eu-stack", "-n", "1", "-e", death.executable, "--core", death.core};
  for (Words command : {gdb, euStack}) {
    command.insert(command.begin(), {"prlimit", "--data=4000000000", "timeout", "60"});
    const Json named = nameLines(twin, runCommand(command).output);
    CHECK(inOrder({"list_price"}, functionsIn(named)));
    CHECK(inOrder({fault}, column(named["frames"], "address")));
    CHECK(inOrder({"line-without-address"}, column(named["warnings"], "code")));
  }
  const Json named = nameLines(twin, textReport(death));
  CHECK(functionsIn(named).at(0) == "list_price");
  CHECK(!inOrder({"address-outside"}, column(named["warnings"], "code")));
}

TEST_CASE("name finds the one address in each form of line, and takes nothing else for one") {
  const std::string at = addressOf(fixedApp(), "exported");
  const std::string offset = hex(std::stoull(at, nullptr, 16) % 0x10000);
  const Words lines = {
      at,
      "0X" + at,
      formatText("  C        app+0x{}", at),
      formatText("  Haskell  Main.?  app+0x{}  (inferred)", at),
      formatText("{}{}{}", "\x1b[33mC\x1b[0m\xc2\xa0 \x1b[1mapp+0x", at, "\x1b[0m"),
      formatText("| 3 | C | `app+0x{}` |", at),
      formatText("- 0x{}", at),
      formatText("12. 0x{}", at),
      formatText("7,{}", at),
      formatText("> #12 0x0000000000{} in ?? (p=0x0, q=0x10) at f.c:3", at),
      formatText("  * frame #0: 0x0000000000{} app`exported + 12", at),
      formatText("    #3 0x{} in exported (/srv/app+0x{}) (BuildId: 5f0e)", at, at),
      formatText("Jan 02 web systemd-coredump[7]: #1  0x0000000000{} n/a (app + {})", at, offset),
      formatText("\t  {} [unknown] (/srv/app)", at),
      formatText("\t  {} main+0x10 (/srv/app)", at),
      formatText("0000000000{} T exported", at),
      formatText("  {}:\t55 48 89 e5 \tadd    $0x10,%rsp", at),
      formatText("RIP: 0033:0x{}", at),
      formatText("{}{}{}", R"(  "offset": "0x)", at, R"(",)"),
      "exported+0x0",
      std::string(trim(outputOf({"addr2line", "-apf", "-e", fixedApp(), at})))};
  const Json named = nameLines(fixedApp(), "# a comment\n\n" + join(lines, "\r\n"));
  CHECK(column(named["frames"], "address") == Words(lines.size(), "0x" + at));
  CHECK(functionsIn(named) == Words(lines.size(), "exported"));
  CHECK(named["warnings"] == Json::array());
  CHECK(functionsIn(nameLines(fixedApp(), formatText("{} {}, 0x{}", at, addressOf(fixedApp(), "main"),
                                                     at))) == Words{"exported", "main", "exported"});
}

TEST_CASE("name tells of each line that has no address") {
  const std::string others =
      "#0  main (p=0x401000) at f.c:3\n  C  add  f.c:12\nface\nCode: 48 89 e5\n12 threads\n";
  const Json named = nameLines(fixedApp(), formatText("{}\n{}", addressOf(fixedApp(), "main"), others));
  CHECK(named["frames"].size() == 1);
  REQUIRE(column(named["warnings"], "code") == Words{"line-without-address"});
  CHECK_THAT(named["warnings"][0]["message"].get<std::string>(),
             has("lines 2, 3, 4, 5, 6 ") && has("#0  main"));
  const CommandResult none = pipeToName(fixedApp(), others);
  CHECK(none.status == 1);
  CHECK_THAT(none.errors, has("no line of standard input has an address"));
}

TEST_CASE("name takes the --base that a process had, and refuses one that none can have had") {
  for (const fs::path& app : {fixedApp(), movableApp()}) {
    const Words place = words(trim(outputOf({app, "base"})));
    CHECK(functionsIn(jsonOf({"name", app, place.at(1), "--base", place.at(0)}, "name")) ==
          Words{"exported"});
  }
  const auto refusal = [](const fs::path& app, const std::string& base) {
    const CommandResult result = runAnalyzer({"name", app, "0x401000", "--base", base});
    CHECK(result.status == 2);
    return result.errors;
  };
  CHECK_THAT(refusal(fixedApp(), "0x555555554000"), has("always starts at 0x"));
  CHECK_THAT(refusal(movableApp(), "0x555555554010"), has("page boundary"));
  CHECK_THAT(refusal(movableApp(), "0xfffffffffffff000"), has("no such addresses"));
  CHECK_THAT(refusal(movableApp(), "app+0x1000"), has("is not an address"));
}
