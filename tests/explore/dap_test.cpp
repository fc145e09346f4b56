#include "live/child.h"
#include "support/files.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

/// GCA_DAP_SCHEMA may name a later schema.
void playEditor(const std::string& scenario, const Json& settings) {
  const std::filesystem::path here = sourceFolder() / "tests/explore";
  const CommandResult installed = runCommand({here / "install-dap-client"});
  if (skipped(installed)) return;
  INFO(installed.errors);
  REQUIRE(installed.status == 0);
  const std::string client(trim(installed.output));
  const std::string schema = environmentValue("GCA_DAP_SCHEMA");
  CHECK(outputOf({"env", formatText("NODE_PATH={}/node_modules", client), "timeout", "300", "node",
                  here / "editor.js", schema.empty() ? client + "/schema.json" : schema, analyzerPath(),
                  scenario, settings.dump()}) == "done\n");
}

Json sampleSettings() {
  const std::filesystem::path folder = scratchFolder();
  outputOf({"tar", "-xf", sourceFolder() / "fixtures/sample.tar.xz", "-C", folder});
  return {{"coreFile", folder / "core"},
          {"program", folder / "orders"},
          {"sources", {sourceFolder() / "fixtures/programs/orders"}}};
}

}  // namespace

TEST_CASE("an editor stops where the program died, and survives its own mistakes") {
  playEditor("crash", sampleSettings());
  playEditor("mistakes", sampleSettings());
}

TEST_CASE("an editor unfolds records by their fields, and maps and lists in pages") {
  const Death& death = crash(compile("leaks", "-hidir ../interfaces"), "two-indexes 30000");
  for (const std::string scenario : {"values", "pages"})
    playEditor(scenario,
               {{"coreFile", death.core}, {"interfaces", death.executable.parent_path() / "interfaces"}});
}

TEST_CASE("requests may be counted from 0, as Helix does") {
  const std::string request = R"({"type":"request","seq":0,"command":"initialize"})";
  Child adapter({analyzerPath(), "dap"});
  adapter.send(formatText("Content-Length: {}\r\n\r\n{}", request.size(), request));
  adapter.line();
  adapter.line();
  CHECK_THAT(adapter.line(), has(R"("request_seq": 0, "command": "initialize", "success": true)"));
}

TEST_CASE("an editor attaches to a snapshot, and the process goes on") {
  Child child({namedWaits(), "planted", "3"});
  REQUIRE(child.line() == "ready");
  playEditor("attach", {{"pid", child.pid()}});
  CHECK(child.runsFree());
}
