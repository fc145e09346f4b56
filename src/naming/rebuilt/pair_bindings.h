#pragma once

#include "naming/rebuilt/pairing.h"

namespace gca {

/// Pairs the bindings of two builds, and the blocks in them. It starts from those that are the same and
/// unique, and spreads along order and references. One that differs needs likeness and more than one witness.
void pairBindings(Pairing& pairing);

}  // namespace gca
