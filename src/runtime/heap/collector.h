#pragma once

#include "runtime/rts.h"

namespace gca {

bool isInNonmovingBlock(const Rts& rts, Address address);

/// Whether a collection is under way that marks the oldest generation where it lies. Its later phases compact
/// that, and thread every pointer through the headers of objects.
bool isCollectingInPlace(const Rts& rts, const std::vector<Address>& generations);

}  // namespace gca
