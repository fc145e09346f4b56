#include "support/folding.h"

#include <random>
#include <set>

#include "harness/analyzer.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

/// `calls` are letters, outermost first, as they were made.
std::string folded(std::string_view calls, size_t limit) {
  const std::vector<uint32_t> sites(calls.rbegin(), calls.rend());
  Words parts;
  for (const Fold& fold : foldTrace(sites, limit)) {
    std::string part = fold.leftOut ? "..." : "";
    for (size_t i = 0; i < fold.length && !fold.leftOut; ++i)
      part += static_cast<char>(sites[fold.first + i]);
    parts.push_back(fold.repeats > 1 ? formatText("{} x {}", part, fold.repeats) : part);
  }
  return join(parts, ", ");
}

}  // namespace

TEST_CASE("an exact repeat gets a count") {
  CHECK(folded("mrrrrx", 30) == "x, r x 4, m");
  CHECK(folded("mabababx", 30) == "x, ba x 3, m");
}

TEST_CASE("past the limit, irregular recursion keeps each site at its latest use") {
  CHECK(folded("ababccba", 2) == "a, b, c, ...");
  CHECK(folded("ababcc", 2) == "c, ..., b, a, ...");
}

TEST_CASE("folds account for every frame in order, and stay within bounds") {
  std::mt19937 random(7);
  for (int round = 0; round < 500; ++round) {
    std::vector<uint32_t> sites(random() % 300);
    const auto alphabet = 1 + random() % 80;
    for (uint32_t& site : sites) site = static_cast<uint32_t>(random() % alphabet);
    const size_t limit = 5 + random() % 30;
    size_t next = 0;
    size_t lines = 0;
    for (const Fold& fold : foldTrace(sites, limit)) {
      REQUIRE(fold.first == next);
      next += fold.length * fold.repeats;
      lines += fold.leftOut ? 1 : fold.length;
      REQUIRE(std::equal(&sites[fold.first] + fold.length, sites.data() + next, &sites[fold.first]));
    }
    REQUIRE(next == sites.size());
    REQUIRE(lines <= 2 * limit);
  }
}

TEST_CASE("20,000 real frames fit on a screen") {
  const std::string plain = textReport(crash(compile("frames"), "deep 20000"));
  CHECK(split(plain, '\n').size() < 30);
  CHECK_THAT(plain, has("x 20,000"));
  const std::string mutual = textReport(crash(compile("frames"), "mutual 10000"));
  CHECK(split(mutual, '\n').size() < 30);
  CHECK_THAT(mutual, has("| Haskell  Main.pong\n| Haskell  Main.ping\n|          these frames x 10,000\n"));
}
