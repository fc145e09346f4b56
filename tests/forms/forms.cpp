#include "forms.h"

namespace gca::test {
namespace {

Words traceOf(const Json& thread) {
  Words trace;
  for (const Json& frame : thread.at("frames"))
    trace.push_back(formatText("{} {}", frame.value("function", "?"), frame.value("frame_type", "")));
  return trace;
}

}  // namespace

const Death& arrival(std::string_view how, std::string_view options) {
  return crash(compile("arrivals", "-threaded"), formatText("{} +RTS -kc2k -kb256", how), options);
}

const Death& sample() {
  static const Death death = [] {
    const auto folder = scratchFolder();
    outputOf({"tar", "-xf", sourceFolder() / "fixtures/sample.tar.xz", "-C", folder});
    return Death{folder / "core", folder / "orders", folder};
  }();
  return death;
}

CommandResult shell(const std::filesystem::path& folder, const std::string& script, const Words& arguments) {
  Words command = {"timeout", "-s",  "KILL", "300",
                   "env",     "-C",  folder, formatText("GCA={}", analyzerPath().string()),
                   "bash",    "-ec", script, "script"};
  command.insert(command.end(), arguments.begin(), arguments.end());
  return runCommand(command);
}

Json jsonFromShell(const std::filesystem::path& folder, const std::string& script, const Words& arguments) {
  const CommandResult result = shell(folder, script, arguments);
  INFO(script << "\n" << result.errors);
  REQUIRE(result.status == 0);
  return Json::parse(result.output);
}

void requireSameReport(Json found, Json expected) {
  for (Json* report : {&found, &expected}) {
    report->at("process").erase("time");
    report->at("process").erase("time_source");
    for (Json& module : report->at("modules")) module.erase("file");
  }
  REQUIRE(Json::diff(expected, found).dump().substr(0, 2000) == "[]");
}

Words crashedTrace(const Json& report) {
  Words trace = traceOf(crashedOsThread(report));
  trace.insert(trace.begin(), {report.at("crash").at("signal"), report.at("crash").at("kind")});
  return trace;
}

std::vector<Words> haskellTraces(const Json& report) {
  std::vector<Words> traces;
  // The runtime's own threads are caught at another place in each run.
  for (const Json& thread : report.at("haskell_threads")) {
    if (!thread.value("runtime_own", false)) traces.push_back(traceOf(thread));
  }
  return traces;
}

Words warningsOf(const Json& report) { return column(report.at("warnings"), "code"); }

}  // namespace gca::test
