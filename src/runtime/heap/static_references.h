#pragma once

#include <vector>

#include "runtime/rts.h"

namespace gca {

/// The static closures that the code of a function, thunk or frame may use: its static reference table (SRT).
/// They keep top-level values alive.
std::vector<Address> staticReferences(const Rts& rts, const InfoTable& info);

/// A major collection chains the static closures that it visits. This is the one that the last collection to
/// visit `closure` had visited before it, or null.
Address visitedBefore(const Rts& rts, const Closure& closure);

/// The evaluated top-level values that are never collected, as in GHCi and under -fkeep-cafs.
std::vector<Address> findKeptCafs(const Rts& rts);

}  // namespace gca
