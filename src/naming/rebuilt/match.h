#pragma once

#include <map>

#include "model/rebuilt.h"
#include "naming/named_file.h"

namespace gca {

/// A stretch of the shipped file's code, and its place in the rebuilt one. Both addresses are of the files.
struct MatchedSpan {
  enum class Proof : uint32_t {
    /// The same instructions, byte for byte but for addresses.
    Same,
    /// The same, in another binding. Only a name that comes from the source, with a line, still holds.
    Moved,
    /// It starts at the same place in the source, and goes on differently.
    Start,
    /// It lies in the same function, which starts at `rebuilt`.
    Function,
    /// It lies in the same module. Other optimisation has changed what is inlined into which function.
    Module,
  };

  uint64_t shipped = 0;
  uint64_t rebuilt = 0;
  uint32_t size = 0;
  Proof proof = Proof::Same;
};

/// How the code of a shipped file lies in another build.
struct Match {
  /// It is another program, and nothing else is filled in.
  bool unrelated = false;
  MatchCounts counts;
  /// The source files whose lines have moved, each with the last line that is known to have stayed.
  std::map<std::string, uint64_t> movedFiles;
  /// In order.
  std::span<const MatchedSpan> spans;
  /// What `spans` points into.
  std::shared_ptr<const void> backing;

  /// Null if the code there has no match.
  const MatchedSpan* spanAt(uint64_t shipped) const;
};

Match matchBuilds(const NamedFile& shipped, const NamedFile& rebuilt);

}  // namespace gca
