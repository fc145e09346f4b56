#include "crashes.h"

using namespace gca;
using namespace gca::test;

namespace {

/// What the real sentry-cli sends for a file or a pattern.
Json sent(const std::string& files) {
  const fs::path here = sourceFolder() / "tests/triage";
  static const std::string program(trim(outputOf({here / "install-sentry-cli"})));
  return Json::parse(outputOf({here / "with-mock-sentry", program, "send-event", files}));
}

Words fingerprintsOf(const Json& events) {
  Words found;
  for (const Json& event : events) found.push_back(event.at("fingerprint").at(0));
  std::ranges::sort(found);
  return found;
}

Words signaturesOf(const Json& result) {
  Words found = column(result["groups"], "signature");
  std::ranges::sort(found);
  return found;
}

}  // namespace

TEST_CASE("sentry-cli sends the event of a crash, of a hang and of an exception") {
  const fs::path folder = scratchFolder();
  const Death& death = crash(compile("bugs"), "order 1");
  textReport(death, {"--format", "sentry", "-o", folder / "crash.json"});
  textReport(crash(compile("threads", "-threaded -debug"), "opposite", "--kill ABRT"),
             {"--format", "sentry", "-o", folder / "hang.json"});
  runAnalyzer({"run", "--exceptions", "--format", "sentry", "-o", folder / "throw.json", "--",
               compile("endings", "-threaded"), "error"});
  for (const char* name : {"crash.json", "hang.json", "throw.json"}) {
    CAPTURE(name);
    Json ours = Json::parse(readFile(folder / name));
    Json events = sent(folder / name);
    REQUIRE(events.size() == 1);
    CHECK(events[0]["fingerprint"] == ours["fingerprint"]);
    const Json::json_pointer frames("/exception/values/0/stacktrace/frames");
    CHECK(column(events[0].at(frames), "function") == column(ours.at(frames), "function"));
    for (const char* member : {"name", "id", "code_id", "image_addr"})
      CHECK(column(events[0].at("debug_meta")["images"], member) ==
            column(ours["debug_meta"]["images"], member));
  }
}

TEST_CASE("sentry-cli sends an event for each group, also of a stored result and of report-new-crashes") {
  const fs::path folder = crashFolder("order order read");
  const Words signatures = signaturesOf(triageJson({folder}));
  REQUIRE(signatures.size() == 2);
  textOf({"triage", folder, "--format", "sentry", "-o", folder / "events/"});
  CHECK(fingerprintsOf(sent(folder / "events/*.json")) == signatures);

  outputOf({"env", "GHC_CORE_ANALYZE=" + analyzerPath().string(),
            sourceFolder() / "scripts/report-new-crashes", folder / "cores", folder / "state", "--search",
            folder / "bin"});
  CHECK(fingerprintsOf(sent(folder / "state/sentry/*.json")) == signatures);

  const std::string kept = sourceFolder() / "tests/triage/result-1.json";
  textOf({"triage", "merge", kept, "--redact", "--format", "sentry", "-o", folder / "old/"});
  CHECK(fingerprintsOf(sent(folder / "old/*.json")) == signaturesOf(Json::parse(readFile(kept))));
}
