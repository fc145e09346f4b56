#include <random>

#include "harness/analyzer.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

Json verdictOf(const Json& report) {
  Json verdict = {report["crash"]["kind"], report["crash"]["signature"], report["crash"]["haskell_thread"],
                  report["crash"]["advice"]};
  for (const Json& deadlock : report["deadlocks"])
    verdict.push_back({deadlock["threads"], deadlock["kind"], deadlock["confidence"]});
  return verdict;
}

Words someDisplayOptions(std::mt19937& random, const Json& whole) {
  const Words frameCounts = {"1", "2", "3", "4", "7", "1000000"};
  Words options = {"--max-frames", frameCounts[random() % frameCounts.size()]};
  for (const char* flag : {"--verbose", "--redact", "--values"}) {
    if (random() % 2 == 0) options.emplace_back(flag);
  }
  const Json& threads = whole["haskell_threads"];
  if (random() % 2 == 0)
    options.insert(options.end(), {"--thread", threads[random() % threads.size()]["id"].dump()});
  return options;
}

}  // namespace

TEST_CASE("no display option changes a finding or a signature") {
  std::vector<Death> deaths;
  for (const std::string state : {"opposite-kept", "opposite-bare", "unsafe-call"})
    deaths.push_back(crash(compile("threads", "strip -threaded"), state + " +RTS -N2", "--kill ABRT"));
  for (const std::string mode : {"corrupt", "assert", "pass-on 6", "haskell-finalizer", "recurse"})
    deaths.push_back(crash(compile("causes", "-threaded"), mode));
  std::mt19937 random(15);
  for (const Death& death : deaths) {
    const Json whole = jsonReport(death);
    for (int round = 0; round < 5; ++round) {
      const Words options = someDisplayOptions(random, whole);
      CAPTURE(whole["crash"]["summary"], options);
      CHECK(verdictOf(jsonReport(death, options)) == verdictOf(whole));
    }
  }
}

TEST_CASE("--explain gives its reasons on standard error, and leaves the report as it is") {
  const Death& death = crash(compile("threads", "strip -threaded"), "opposite-kept +RTS -N2", "--kill ABRT");
  const CommandResult result = runAnalyzer({death.core, death.executable, "--explain"});
  CHECK(result.output == textReport(death));
  for (const char* topic :
       {"table: ", "frame: ", "name: ", "finding: 1 deadlock", "rule \"deadlock\" applies"})
    CHECK_THAT(result.errors, has(topic));
}
