#include "triage/redaction.h"

#include "crashes.h"
#include "support/error.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("merge --redact drops from a stored result what triage --redact leaves out") {
  const fs::path home = scratchFolder() / "home/ann-example";
  fs::create_directories(home / "cores");
  fs::copy_file(crash(compile("threads", "-threaded -debug"), "opposite", "--kill ABRT").core,
                home / "cores/labels");
  fs::copy_file(crash(compile("bugs"), "assert-size 1").core, home / "cores/message");
  fs::copy_file(crash(compile("habits", "-threaded"), "follow hunter").core, home / "cores/read");
  fs::copy_file(crash(compile("habits", "-threaded"), "call hunter").core, home / "cores/jump");
  const fs::path stored = scratchFolder() / "result.json";
  textOf({"triage", home / "cores", "--json", "-o", stored});
  for (const std::string format : {"text", "json", "markdown", "sentry", "html", "jsonl"}) {
    const std::string open = textOf({"triage", "merge", stored, "--format", format});
    const std::string redacted = textOf({"triage", "merge", stored, "--format", format, "--redact"});
    // The last is "hunter" as a little-endian address.
    for (const std::string secret : {"ann-example", "\"second", "which != 2", "7265746e7568"}) {
      CAPTURE(format, secret);
      CHECK((contains(open, secret) || format == "jsonl" || format == "sentry"));
      CHECK_FALSE(contains(redacted, secret));
    }
  }
  const Json merged = triageJson({"merge", stored, "--redact"});
  const Json direct = triageJson({home / "cores", "--redact"});
  REQUIRE(column(merged["groups"], "signature") == column(direct["groups"], "signature"));
  const auto wordsOfSample = [](const Json& group) {
    std::string text = group["sample"]["text"];
    std::ranges::replace(text, '\n', ' ');
    return words(text);
  };
  for (size_t i = 0; i < merged["groups"].size(); ++i) {
    const Json& group = merged["groups"][i];
    if (group["cores"][0].get<std::string>().ends_with("labels") ||
        contains(group["signature"].dump(), "assertion"))
      CHECK(wordsOfSample(group) == wordsOfSample(direct["groups"][i]));
  }
}

TEST_CASE("labels with quotes and line breaks, and messages with empty lines, leave nothing behind") {
  const Json kept = Json::parse(readFile(sourceFolder() / "tests/triage/result-1.json"));
  const std::string event = kept["groups"][0]["sample"]["sentry_event"];
  TriageResult result;
  result.add({{.path = "core", .signature = "s", .summary = "a read of 0x8, at 0x6f6f66726162"},
              {"died\n\nIts last words:\n  one\n\n  two\nIts header is 0x4141414141414141.\n\n"
               "  thread 7 \"a\", b\n    c\", in app+0x123456, waits on MVar 0x4200100000 for thread\n    8 "
               "\"cut\n\nend\n",
               event}});
  redact(result);
  CHECK(result.groups.at("s").cores.at("core").summary == "a read of 0x8, at [redacted]");
  CHECK(result.groups.at("s").sample.text ==
        "died\n\nIts header is [redacted].\n\n"
        "  thread 7, in app+0x123456, waits on MVar 0x4200100000 for thread\n    8\n\nend\n");
  result.groups.at("s").sample.sentryEvent = "{";
  CHECK_THROWS_AS(redact(result), InputError);
}
