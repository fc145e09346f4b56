#pragma once

#include "analysis/trace/frame_namer.h"
#include "live/throws/throw_log.h"

namespace gca {

/// The thread as it was at the throw, with its frames named.
HaskellThreadReport threadOfThrow(const Throw& event, FrameNamer& namer);

/// Null unless the thread had come back to a thunk that it was evaluating.
SitePointer loopOfThrow(const Throw& event, const HaskellThreadReport& named);

/// Whether the handler that gets it is the one that ends the program or a thread of `forkIO`.
bool reachesTopHandler(const Throw& event, const HaskellThreadReport& named);

}  // namespace gca
