#pragma once

#include <optional>

#include "harness/catch.h"
#include "harness/fixtures.h"
#include "harness/paths.h"
#include "harness/skip.h"
#include "support/subprocess.h"
#include "support/text.h"

// A second compiler, for what the system's GHC may be too old to have: provenance, labels, newer layouts.

namespace gca::test {

/// The path of GHC 9.6.7, which has no profiling libraries. Where it cannot be installed this says so and
/// gives nothing, and the test should return.
inline std::optional<std::string> recentGhc() {
  static const CommandResult install = runCommand({sourceFolder() / "fixtures/install-ghc"});
  if (skipped(install)) return std::nullopt;
  if (install.status != 0) FAIL("fixtures/install-ghc fails:\n" << install.errors);
  return std::string(trim(install.output));
}

/// As `compile`, with the compiler at `ghc`.
inline std::filesystem::path compileWith(const std::string& ghc, const std::string& program,
                                         std::string_view flags = "") {
  Words command = words(flags);
  command.insert(command.begin(), {"env", "GHC=" + ghc, sourceFolder() / "fixtures/compile", program});
  return trim(outputOf(command));
}

}  // namespace gca::test
