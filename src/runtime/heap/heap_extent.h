#pragma once

#include "runtime/rts.h"

namespace gca {

/// Whether a search for megablocks need look at it.
bool mayHoldHeap(const Mapping& mapping);

/// The address space that the heap has taken, without what the runtime has only reserved; and its bytes.
std::vector<AddressRange> heapRanges(const Rts& rts);
uint64_t heapExtent(const Rts& rts);

}  // namespace gca
