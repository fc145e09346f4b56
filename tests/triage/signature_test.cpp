#include <map>
#include <set>
#include <utility>

#include "harness/analyzer.h"

using namespace gca::test;

namespace {

const Words allBugs = words(
    "order invoice day year spoil poke peek read jump assert-size assert-order abort copy recurse via-parse "
    "via-print");

std::string signatureOf(const std::string& way, const std::string& bug, const std::string& depth,
                        Words options = {}) {
  options.insert(options.end(), {"--max-frames", "400"});
  return jsonReport(crash(compile("bugs", way), bug + " " + depth), options)["crash"]["signature"];
}

void checkOneSignatureEach(const Words& ways) {
  std::map<std::string, std::string> bugOf;
  for (const std::string& bug : allBugs) {
    std::set<std::string> signatures;
    size_t depth = 0;
    for (const std::string& way : ways)
      signatures.insert(signatureOf(way, bug, std::to_string(std::exchange(depth, depth * 30 + 3))));
    CAPTURE(bug, signatures);
    CHECK(signatures.size() == 1);
    CHECK(bugOf.try_emplace(*signatures.begin(), bug).first->second == bug);
  }
}

}  // namespace

TEST_CASE("each bug has one signature of its own, however it is built and however deep it lies") {
  checkOneSignatureEach({"", "-threaded -O2 -g", "-optl-static -optl-pthread", "-dynamic"});
  CHECK(signatureOf("", "read", "0") == "read in bug_in_c < Main.enter < Main.descend");
}

TEST_CASE("so it is where no place has a name") {
  checkOneSignatureEach({"strip", "strip -threaded", "strip -optl-static -optl-pthread"});
}

TEST_CASE("--redact leaves a signature as it is") {
  CHECK(signatureOf("", "assert-size", "0", {"--redact"}) == signatureOf("", "assert-size", "0"));
}

TEST_CASE("a deadlock has one signature, which a healthy program does not") {
  const auto of = [](const std::string& way, const std::string& state) {
    return jsonReport(crash(compile("threads", way), state, "--kill ABRT"))["crash"]["signature"]
        .get<std::string>();
  };
  CHECK(of("", "opposite").starts_with("deadlock in Main."));
  CHECK(of("", "opposite") == of("-threaded", "opposite"));
  CHECK(of("", "opposite") != of("", "black-holes"));
  CHECK(of("", "healthy").starts_with("stopped from outside"));
}

TEST_CASE("a stripped program's own frames get its module, and not that of the library linked after it") {
  const Json report = jsonReport(crash(compile("bugs", "strip"), "order 3"));
  const Words modules = column(crashedHaskellThread(report)["frames"], "module");
  CAPTURE(modules);
  CHECK(std::ranges::count(modules, "Control.Exception.Base") == 0);
  CHECK(std::ranges::count(modules, "Main") >= 3);
  CHECK(crashedHaskellThread(report)["frames"].size() >= 4);
}
