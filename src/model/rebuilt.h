#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace gca {

/// How much of a shipped file's code another build has. The functions are top-level ones, of Haskell and C.
struct MatchCounts {
  uint64_t bytes = 0;
  uint64_t sameBytes = 0;
  uint64_t sameFunctions = 0;
  uint64_t changedFunctions = 0;
  uint64_t lostFunctions = 0;
};

/// What came of one `--rebuilt` file.
struct RebuiltReport {
  std::string path;
  /// The base name of the executable or library that it is a build of. Empty if there is none.
  std::string image;
  bool otherCpu = false;
  MatchCounts counts;
  /// The source files that differ from those that were shipped, so that some of their lines are not given.
  std::vector<std::string> movedFiles;
};

}  // namespace gca
