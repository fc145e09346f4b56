#include "harness/shrunk.h"

namespace gca::test {

Death shrunk(const Death& death) {
  Death small = death;
  small.core = scratchFolder() / "small";
  const CommandResult result = runAnalyzer({"shrink", death.core, death.executable, "-o", small.core});
  REQUIRE(result.status == 0);
  CHECK_THAT(result.errors, !has("Warning"));
  Json wanted = jsonReport(death);
  wanted["process"]["shrunk"] = true;
  CHECK(Json::diff(wanted, jsonReport(small)) == Json::array());
  return small;
}

}  // namespace gca::test
