#include <cstdlib>

#include "harness/analyzer.h"
#include "support/text.h"

using namespace gca;
using namespace gca::test;

namespace {

/// Runs `fixtures/with-ghc` as if nothing had chosen a compiler yet, with these variables.
CommandResult withGhc(const Words& variables, const Words& arguments) {
  Words command = {"env", "-u", "GHC", "-u", "GCA_GHC_FALLBACK"};
  command.insert(command.end(), variables.begin(), variables.end());
  command.push_back(sourceFolder() / "fixtures/with-ghc");
  command.insert(command.end(), arguments.begin(), arguments.end());
  return runCommand(command);
}

}  // namespace

TEST_CASE("the tests use GHC 9.12, unless GHC names another compiler") {
  if (std::getenv("GCA_GHC_FALLBACK") != nullptr)
    return skip("GHC 9.12 could not be installed, so all tests ran with the system's GHC alone");
  CHECK_THAT(withGhc({}, {"ghc", "--numeric-version"}).output, has("9.12."));
  CHECK(ghcVersionOf(compile("frames")) == trim(outputOf({"ghc", "--numeric-version"})));
  CHECK(withGhc({}, {"--second", "printenv", "GHC"}).output == systemGhc() + "\n");
  CHECK(withGhc({"GHC=" + systemGhc()}, {"--second", "true"}).status == 77);
}

TEST_CASE("with no micromamba the tests use the system's GHC, and say so") {
  const Words bare = {"PATH=/usr/bin:/bin", "GCA_CACHE=" + scratchFolder().string()};
  if (runCommand({"env", bare[0], "sh", "-c", "command -v micromamba"}).status == 0)
    return skip("micromamba is in /usr/bin, so it cannot be hidden", InCi::Skips);
  const CommandResult chosen = withGhc(bare, {"printenv", "GHC", "GCA_GHC_FALLBACK"});
  CHECK(chosen.output == systemGhc() + "\nyes\n");
  CHECK_THAT(chosen.errors, has("GHC 9.12.1 is not available"));
  CHECK(withGhc(bare, {"--second", "true"}).status == 77);
}
