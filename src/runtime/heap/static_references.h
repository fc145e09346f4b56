#pragma once

#include <vector>

#include "runtime/rts.h"

namespace gca {

/// The static closures that the code of a function, thunk or frame may use: its static reference table (SRT).
/// They keep top-level values alive.
std::vector<Address> staticReferences(const Rts& rts, const InfoTable& info);

}  // namespace gca
