#include "harness/analyzer.h"

using namespace gca;
using namespace gca::test;

TEST_CASE("each form of each cause is named with its place, stripped too, and what is only like one is not") {
  const auto folder = sourceFolder() / "tests/analysis";
  const CommandResult result =
      runCommand({folder / "incidents.py", analyzerPath(), folder / "misuse.toml", "--cheap"});
  INFO(result.errors);
  REQUIRE(result.status == 0);
  Json counts = Json::parse(result.output);
  CHECK(counts["right"] > 80);
  counts.erase("right");
  CHECK(counts == Json::object());
}
