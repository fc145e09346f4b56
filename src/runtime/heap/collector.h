#pragma once

#include "runtime/rts.h"

namespace gca {

bool isInNonmovingBlock(const Rts& rts, Address address);

/// Whether a collection is under way that marks the oldest generation where it lies. Its later phases compact
/// that, and thread every pointer through the headers of objects.
bool isCollectingInPlace(const Rts& rts, const std::vector<Address>& generations);

/// The reason to give for what cannot be read then, which only looks like damage.
constexpr std::string_view compactionUnderWay =
    "a compacting collection (+RTS -c, or a heap near its -M limit) was rewriting pointers";

}  // namespace gca
