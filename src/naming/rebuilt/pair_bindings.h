#pragma once

#include "naming/rebuilt/pairing.h"

namespace gca {

/// Pairs the bindings of two builds, and the blocks in them. It starts from those that are the same and
/// unique, and spreads along order and references. A binding that differs must be similar, and the fewer
/// witnesses (neighbours, callers, shared blocks) it has, the more so.
void pairBindings(Pairing& pairing);

}  // namespace gca
