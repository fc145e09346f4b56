#pragma once

#include <vector>

#include "runtime/rts.h"

namespace gca {

/// The static closures that the code of a function, thunk or frame may use: its static reference table (SRT).
/// They keep top-level values alive.
std::vector<Address> staticReferences(const Rts& rts, const InfoTable& info);

/// A major garbage collection links the static closures that it visits into a list. Returns the closure that
/// was visited just before `closure` in the last collection that visited it, or null.
Address visitedBefore(const Rts& rts, const Closure& closure);

/// The evaluated top-level values that are never collected, as in GHCi and under -fkeep-cafs.
std::vector<Address> findKeptCafs(const Rts& rts);

}  // namespace gca
