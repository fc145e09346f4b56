#pragma once

#include <map>

#include "model/rebuilt.h"
#include "naming/named_file.h"

namespace gca {

/// A stretch of the shipped file's code, and its place in the rebuilt file. Both addresses are file
/// addresses.
struct MatchedSpan {
  enum class Proof : uint32_t {
    /// The same instructions, byte for byte except for addresses.
    Same,
    /// The same instructions, in another binding. A name is still valid only if it comes from the source,
    /// with a line.
    Moved,
    /// The code starts at the same place in the source, but continues differently.
    Start,
    /// The code lies in the same function, which starts at `rebuilt`.
    Function,
    /// The code lies in the same module. Different optimisation has changed what is inlined into which
    /// function.
    Module,
  };

  uint64_t shipped = 0;
  uint64_t rebuilt = 0;
  uint32_t size = 0;
  Proof proof = Proof::Same;
};

/// How the code of a shipped file maps onto another build.
struct Match {
  /// The other build is a different program. Nothing else is filled in.
  bool unrelated = false;
  MatchCounts counts;
  /// The source files whose lines have moved, each with the last line that is known to have stayed.
  std::map<std::string, uint64_t> movedFiles;
  /// Sorted by address in the shipped file.
  std::span<const MatchedSpan> spans;
  /// What `spans` points into.
  std::shared_ptr<const void> backing;

  /// Null if the code there has no match.
  const MatchedSpan* spanAt(uint64_t shipped) const;
};

Match matchBuilds(const NamedFile& shipped, const NamedFile& rebuilt);

}  // namespace gca
