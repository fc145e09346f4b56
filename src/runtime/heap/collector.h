#pragma once

#include "runtime/rts.h"

namespace gca {

bool isInNonmovingBlock(const Rts& rts, Address address);

/// Whether a garbage collection is under way that marks the oldest generation in place. Its later phases
/// compact that generation, and thread every pointer through the headers of objects.
bool isCollectingInPlace(const Rts& rts, const std::vector<Address>& generations);

/// The reason to report for what cannot be read during compaction, which only looks like corruption.
constexpr std::string_view compactionUnderWay =
    "a compacting collection (+RTS -c, or a heap near its -M limit) was rewriting pointers";

}  // namespace gca
