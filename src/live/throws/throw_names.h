#pragma once

#include "analysis/trace/frame_namer.h"
#include "live/throws/throw_log.h"

namespace gca {

/// The thread as it was at the throw, with its frames named.
HaskellThreadReport threadOfThrow(const Throw& event, FrameNamer& namer);

/// For `<<loop>>`: the code of the thunk that depends on itself. Null for any other throw.
SitePointer loopOfThrow(const Throw& event, const HaskellThreadReport& named);

/// Whether the handler that catches this throw is the one that ends the program or a thread of `forkIO`.
bool reachesTopHandler(const Throw& event, const HaskellThreadReport& named);

}  // namespace gca
