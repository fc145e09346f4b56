#include "crashes.h"
#include "triage/result.h"

using namespace gca;
using namespace gca::test;

namespace {

Outcome signedAs(const std::string& path, const std::string& signature, uint64_t method,
                 const std::string& former = "") {
  return {{.path = path, .signature = signature, .formerSignature = former, .method = method}, Sample{}};
}

TriageResult resultOf(const std::vector<Outcome>& outcomes) {
  TriageResult result;
  for (const Outcome& outcome : outcomes) result.add(outcome);
  return result;
}

}  // namespace

TEST_CASE("a baseline of method 1 knows its crashes, and one of method 2 is not blunted by it") {
  const std::vector<Outcome> now = {signedAs("a", "stopped in reserve", 2, "stopped in Main.#12ab34"),
                                    signedAs("b", "read in f", 2)};
  TriageResult result = resultOf(now);
  result.compareWith(
      resultOf({signedAs("c", "stopped in Other.#12ab34", 1), signedAs("d", "write in g", 1)}));
  CHECK(result.groups["stopped in reserve"].status == "known");
  CHECK(result.groups["read in f"].status == "new");
  CHECK(result.groupCount("gone") == 1);

  result = resultOf(now);
  result.compareWith(resultOf({signedAs("c", "stopped in ship", 2, "stopped in Main.#12ab34")}));
  CHECK(result.groups["stopped in reserve"].status == "new");
}

TEST_CASE("cores of method 1 join the group that their kind has now, if that is one") {
  TriageResult result = resultOf(
      {signedAs("old", "stopped in main", 1), signedAs("a", "stopped in reserve", 2, "stopped in main")});
  TriageResult doubtful = result;
  result.joinFormerGroups();
  CHECK(result.groups.size() == 1);
  doubtful.add(signedAs("b", "stopped in ship", 2, "stopped in main"));
  doubtful.joinFormerGroups();
  CHECK(doubtful.groups.size() == 3);
}
