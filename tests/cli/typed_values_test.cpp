#include "cli/typed_values.h"

#include "harness/analyzer.h"
#include "support/error.h"

using namespace gca;
using namespace gca::test;

namespace {

struct ParsedValues {
  std::optional<double> seconds;
  std::optional<double> rate;
  uint64_t bytes = 0;
  size_t count = 0;
};

ParsedValues parseOption(const std::string& option, const std::string& value) {
  ParsedValues values;
  CLI::App app;
  addSeconds(app, "--time", values.seconds, "");
  addRate(app, "--rate", values.rate, "");
  addSize(app, "--size", values.bytes, "");
  addCount(app, "--count", values.count, 1'000'000, "");
  app.parse(Words{option + "=" + value});
  return values;
}

}  // namespace

TEST_CASE("durations, sizes, rates and counts are taken as people type them") {
  const std::map<std::string, double> durations = {
      {"90", 90},      {"90s", 90},    {"0.5", 0.5},    {".5", 0.5},   {"500ms", 0.5},      {"10m", 600},
      {"10 min", 600}, {"1.5h", 5400}, {"1h30m", 5400}, {"1d", 86400}, {" 2 Seconds\r", 2}, {"1e3", 1000}};
  for (const auto& [typed, seconds] : durations) CHECK(parseOption("--time", typed).seconds == seconds);
  const std::map<std::string, uint64_t> sizes = {
      {"4096", 4096},         {"64k", 65'536},        {"512m", 536'870'912},   {"1.5G", 1'610'612'736},
      {"2GB", 2'147'483'648}, {"2Gi", 2'147'483'648}, {"2 GiB", 2'147'483'648}};
  for (const auto& [typed, bytes] : sizes) CHECK(parseOption("--size", typed).bytes == bytes);
  CHECK(parseOption("--rate", "250Hz").rate == 250.0);
  CHECK(parseOption("--rate", "1kHz").rate == 1000.0);
  for (const char* typed : {"100000", "100,000", "100_000", "100k", "0100000"})
    CHECK(parseOption("--count", typed).count == 100'000);
}

TEST_CASE("a value that is no quantity, or is ambiguous, is refused") {
  for (const char* option : {"--time", "--rate", "--size", "--count"}) {
    for (const char* typed :
         {"nan", "inf", "-1", "1e999", "ten", "1,5", "0,500", "1.2.3", "5 5", "10x", "."}) {
      CAPTURE(option, typed);
      CHECK_THROWS_AS(parseOption(option, typed), UsageError);
    }
  }
  CHECK_THROWS_AS(parseOption("--time", "1h30"), UsageError);
  CHECK_THROWS_AS(parseOption("--time", "0"), UsageError);
  CHECK_THROWS_AS(parseOption("--size", "1G1M"), UsageError);
  CHECK_THROWS_AS(parseOption("--count", "1.5"), UsageError);
  CHECK_THROWS_AS(parseOption("--count", "2m"), UsageError);
}

TEST_CASE("each numeric option refuses nan and -1, and names itself") {
  for (const char* call : {"run --timeout", "run --memory-limit", "attach --watch", "sample --rate",
                           "sample --duration", "exceptions --duration", "heap diff --interval",
                           "heap census --top", "triage --timeout", "triage --jobs", "--max-frames"}) {
    for (const char* typed : {"nan", "-1"}) {
      Words arguments = words(call);
      const std::string option = arguments.back();
      arguments.insert(arguments.end(), {typed, "missing"});
      const CommandResult result = runAnalyzer(arguments);
      CAPTURE(call, typed);
      CHECK(result.status == 2);
      CHECK_THAT(result.errors, has(option + " " + typed + ": give "));
    }
  }
}
