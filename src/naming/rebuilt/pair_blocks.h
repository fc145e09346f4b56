#pragma once

#include "naming/rebuilt/pairing.h"

namespace gca {

/// Pairs the blocks of two bindings that are partners and whose code differs.
void pairBlocks(Pairing& pairing, Pairing::Pair bindings);

/// Pairs blocks that are the same, and that one build has inlined or floated to another binding.
void pairMovedBlocks(Pairing& pairing);

}  // namespace gca
