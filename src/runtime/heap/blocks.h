#pragma once

#include "runtime/rts.h"

namespace gca {

/// Blocks that were allocated as one, and share the first one's descriptor.
struct BlockGroup {
  AddressRange range;
  Address descriptor;
  uint64_t flags = 0;
  bool free = false;
};

/// Visits all groups of the heap, lowest first.
void forEachBlockGroup(const Rts& rts, Visitor<const BlockGroup&> visit);

}  // namespace gca
