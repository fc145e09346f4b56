#pragma once

#include "heap/graph/heap_index.h"
#include "model/heap_holdings.h"

namespace gca {

/// Memory that cannot be reused or freed because an object in it cannot be moved.
struct BlockWaste {
  uint32_t pinnedObjects = 0;
  uint32_t pinnedWaste = 0;
  uint64_t fragmentation = 0;
};

/// The waste of each block or megablock is charged to the first immovable object in it.
using WasteByObject = std::unordered_map<Node, BlockWaste>;

/// Accounts for the whole process.
MemoryUse measureMemory(HeapIndex& index, WasteByObject& waste);

}  // namespace gca
