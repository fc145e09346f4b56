#pragma once

#include <map>

#include "naming/rebuilt/pairing.h"

namespace gca {

/// Any two Haskell programs share most of their code: the runtime and `base`. So this compares only the
/// program's own modules, which are linked first. It also compares their strings, to allow for a different
/// GHC.
bool isSameProgram(const Pairing& pairing);

/// Whether so much of the program's own code differs that it must have been compiled differently, as with
/// `-O2`. Its functions may then have inlined other code, and similar instructions may come from different
/// lines.
bool isOtherwiseOptimised(const Pairing& pairing);

/// The files in which a source mark is on different lines in the two builds. Each maps to the line of the
/// last mark before the first difference, or 0.
std::map<std::string, uint64_t> findMovedFiles(std::span<const CodeGraph::SourceMark> shipped,
                                               std::span<const CodeGraph::SourceMark> rebuilt);

}  // namespace gca
