#pragma once

#include "live/throws/throw_log.h"
#include "naming/namer.h"

// Puts names to what the log has taken down. `rts` is the one that `namer` has, and may be another than the
// log's.

namespace gca {

HaskellThreadReport threadOfThrow(const Throw& event, const Rts& rts, Namer& namer);

/// Null unless the thread had come back to a thunk that it was evaluating.
SitePointer loopOfThrow(const Throw& event, const HaskellThreadReport& named);

/// Whether the handler that gets it is the one that ends the program or a thread of `forkIO`.
bool reachesTopHandler(const Throw& event, const HaskellThreadReport& named);

}  // namespace gca
