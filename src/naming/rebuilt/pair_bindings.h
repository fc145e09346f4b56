#pragma once

#include "naming/rebuilt/pairing.h"

namespace gca {

/// Pairs the bindings of two builds, and the blocks in them. It starts from bindings that are identical and
/// unique, and spreads to their neighbours and references. Bindings that differ must be similar; the fewer
/// witnesses (neighbours, callers, shared blocks) a pair has, the more similar it must be.
void pairBindings(Pairing& pairing);

}  // namespace gca
