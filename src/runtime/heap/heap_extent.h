#pragma once

#include "runtime/rts.h"

namespace gca {

/// Whether a search for megablocks need look at it.
bool mayHoldHeap(const Mapping& mapping);

/// The bytes of address space that the heap has taken, without what the runtime has only reserved.
uint64_t heapExtent(const Rts& rts);

}  // namespace gca
