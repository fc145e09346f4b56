#include "harness/skip.h"

#include <cstdlib>
#include <fstream>

#include "harness/catch.h"
#include "harness/paths.h"
#include "support/text.h"

namespace gca::test {

void skip(const std::string& reason, InCi inCi) {
  const char* ci = std::getenv("CI");
  if (inCi == InCi::Fails && ci != nullptr && std::string_view(ci) == "true") FAIL("cannot run: " << reason);
  WARN("SKIPPED: " << reason);
  std::ofstream(analyzerPath().parent_path() / "skipped.txt", std::ios::app) << formatText(
      "{}: {}\n", Catch::getResultCapture().getCurrentTestName(), split(trim(reason), '\n').back());
}

bool skipped(const CommandResult& script) {
  constexpr int unavailable = 77;
  if (script.status == unavailable) skip(script.errors);
  return script.status == unavailable;
}

}  // namespace gca::test
