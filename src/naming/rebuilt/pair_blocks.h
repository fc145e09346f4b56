#pragma once

#include "naming/rebuilt/pairing.h"

namespace gca {

/// Pairs the blocks of two bindings that are partners and whose code differs.
void pairBlocks(Pairing& pairing, Pairing::Pair bindings);

/// Pairs identical blocks that one build has inlined or floated into another binding.
void pairMovedBlocks(Pairing& pairing);

}  // namespace gca
