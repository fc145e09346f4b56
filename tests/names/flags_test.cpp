#include "harness/analyzer.h"
#include "versions/recent_ghc.h"

using namespace gca;
using namespace gca::test;

namespace {

/// Of all Haskell frames.
Words functionsIn(const Json& report, const std::string& module) {
  Words functions;
  for (const Json& thread : report["haskell_threads"]) {
    for (const Json& frame : thread["frames"]) {
      const std::string function = frame.value("function", "?");
      if (frame.value("module", "") == module) functions.push_back(function.substr(0, function.find('.')));
    }
  }
  return functions;
}

void checkWorkersHaveWrittenNames(const std::filesystem::path& program) {
  const Words found = functionsIn(jsonReport(crash(program, "")), "Worker");
  const Words written = words("looping hidden notExported nested marshalling forcing");
  CAPTURE(program, found);
  for (const std::string& each : written) CHECK(inOrder({each}, found));
  for (const std::string& each : found) CHECK(inOrder({each}, written));
}

}  // namespace

TEST_CASE("with -g each frame has the function that was written, and none a label") {
  checkWorkersHaveWrittenNames(compile("names", "-g"));
}

TEST_CASE("so it has with provenance, with internal symbols, and with all of them") {
  const auto ghc = recentGhc();
  if (!ghc) return;
  for (const char* flags : {"strip -finfo-table-map", "-fexpose-internal-symbols", "-g -finfo-table-map"})
    checkWorkersHaveWrittenNames(compileWith(*ghc, "names", flags));
}

TEST_CASE("a library's body gets its written name, also where the linker has dropped that") {
  const Json report = jsonReport(crash(compile("names", "system -g"), ""));
  if (!report["runtime"]["ghc_version"].get<std::string>().starts_with("9.0."))
    return skip("in the base library of this GHC, withCString leaves no frame", InCi::Skips);
  CHECK(inOrder({"withCString"}, functionsIn(report, "GHC.Foreign")));
}

TEST_CASE("a thunk that applies a function is named by it") {
  CHECK_THAT(textOf({"heap", "census", "--top", "1000", crash(compile("names"), "").core}),
             has("Main.scale"));
}

TEST_CASE("an inferred name does not depend on what else is asked") {
  const auto program = compile("names", "strip");
  Words command = {"name", program, "--no-installed-libraries"};
  const Words front = command;
  const Json report = jsonReport(crash(program, ""), {"--no-installed-libraries"});
  Words modules;
  for (const Json& thread : report["haskell_threads"]) {
    for (const Json& frame : thread["frames"]) {
      command.insert(command.begin() + std::ssize(front), frame["offset"]);
      modules.insert(modules.begin(), frame.value("module", ""));
    }
  }
  Words reversed;
  const Json named = jsonOf(command, "name");
  for (const Json& frame : named["frames"]) reversed.push_back(frame.value("module", ""));
  CHECK(reversed == modules);
  CHECK(inOrder({"Worker"}, modules));
}
