#pragma once

#include "runtime/rts.h"

namespace gca {

/// Whether a search for megablocks needs to look at this mapping.
bool mayHoldHeap(const Mapping& mapping);

/// The address ranges that the heap uses, without what the runtime has only reserved, and their total size.
std::vector<AddressRange> heapRanges(const Rts& rts);
uint64_t heapExtent(const Rts& rts);

}  // namespace gca
