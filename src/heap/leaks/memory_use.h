#pragma once

#include "heap/graph/heap_index.h"
#include "model/heap_holdings.h"

namespace gca {

/// Memory that an object keeps from being used, because it cannot be moved.
struct Burden {
  uint32_t pinnedObjects = 0;
  uint32_t pinnedWaste = 0;
  uint64_t fragmentation = 0;
};

/// Each block or megablock is laid on the first such object in it.
using Burdens = std::unordered_map<Node, Burden>;

/// Accounts for the whole process.
MemoryUse measureMemory(const HeapIndex& index, Burdens& burdens);

}  // namespace gca
