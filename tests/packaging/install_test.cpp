#include "harness/analyzer.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

const std::filesystem::path& installed() {
  static const std::filesystem::path prefix = [] {
    auto folder = scratchFolder();
    outputOf({"cmake", "--install", GCA_BUILD_DIR, "--prefix", folder});
    outputOf({"tar", "-xf", sourceFolder() / "fixtures/sample.tar.xz", "-C", folder});
    return folder;
  }();
  return prefix;
}

std::string inPrefix(const std::string& shell, const std::string& script) {
  return outputOf({"env", "-C", installed(), "PATH=" + (installed() / "bin").string() + ":/usr/bin:/bin",
                   shell, "-c", script});
}

/// What each shell offers for the last word of `line`, a line each.
Words completions(const std::string& line) {
  const std::string bash = inPrefix(
      "bash", formatText(". share/bash-completion/completions/ghc-core-analyze; COMP_WORDS=(ghc-core-analyze "
                         "{}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); _ghc_core_analyze ghc-core-analyze; "
                         "printf '%s\\n' \"${{COMPREPLY[@]}}\"",
                         line));
  // Outside an editor zsh's helpers do not run, so these stand in for them.
  const std::string zsh = inPrefix(
      "zsh", formatText("words=(ghc-core-analyze {}); CURRENT=$#words; PREFIX=$words[-1]; _describe() {{ "
                        "print -l -- ${{${{(P)2}}%%:*}} }}; compadd() {{ _describe '' $2 }}; _files() {{ "
                        "print -l * }}; f() {{ . share/zsh/site-functions/_ghc-core-analyze }}; f; true",
                        line));
  return {bash, zsh};
}

}  // namespace

TEST_CASE("the installed program reads the sample core") {
  CHECK_THAT(inPrefix("sh", "ghc-core-analyze core orders"), has("Main.processOrder"));
}

TEST_CASE("the manual page has every command, and renders with no warning") {
  const CommandResult page = runCommand(
      {"env", "MANWIDTH=200", "man", "--warnings", "-l", installed() / "share/man/man1/ghc-core-analyze.1"});
  CHECK(page.errors.empty());
  for (const char* part : {"--sysroot DIR", "triage merge", "heap retainers", "--memory-limit",
                           "layout generate", "Exit codes"}) {
    CHECK_THAT(page.output, has(part));
  }
}

TEST_CASE("bash and zsh complete commands, options, choices and files") {
  for (const auto& [line, wanted] : {std::pair("tri", "triage"),
                                     {"heap ret", "retainers"},
                                     {"core --sys", "--sysroot"},
                                     {"heap census --b", "--by"},
                                     {"triage --format ht", "html"},
                                     {"inspect ord", "orders"}}) {
    for (const std::string& offered : completions(line))
      CHECK_THAT("\n" + offered, has(formatText("\n{}\n", wanted)));
  }
  for (const std::string& offered : completions("inspect --s")) CHECK_THAT(offered, !has("--source"));
}

TEST_CASE("each new kind of crash is reported once") {
  const std::string report = "share/ghc-core-analyze/report-new-crashes cores state --search .";
  CHECK_THAT(inPrefix("sh", "mkdir cores && cp core cores/first && " + report), has("New crashes"));
  CHECK(inPrefix("sh", "rm cores/first && cp core cores/second && " + report).empty());
  std::filesystem::copy_file(crash(compile("bugs"), "order 1").core, installed() / "cores/third");
  CHECK_THAT(inPrefix("sh", report), has("New crashes"));
  const auto files = filesBelow(installed() / "state/new");
  REQUIRE(files.size() == 4);
  CHECK_THAT(readFile(files[3]), has("Main.saveOrder") && !has("Main.processOrder"));
}
