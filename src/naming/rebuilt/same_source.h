#pragma once

#include <map>

#include "naming/rebuilt/pairing.h"

namespace gca {

/// Any two Haskell programs share most of their code, which is the runtime's and `base`'s. This looks only at
/// what is linked first, the program's own modules, and allows for another GHC by comparing their strings
/// too.
bool isSameProgram(const Pairing& pairing);

/// Whether so much of the program's own code differs that it was compiled in another way, as by `-O2`. Its
/// functions may then have taken in other code, and what is alike in them may be of other lines.
bool isOtherwiseOptimised(const Pairing& pairing);

/// The files with a mark that is on one line in one build and on another in the other. Each has the line of
/// the last mark before that, or 0.
std::map<std::string, uint64_t> findMovedFiles(std::span<const CodeGraph::SourceMark> shipped,
                                               std::span<const CodeGraph::SourceMark> rebuilt);

}  // namespace gca
