#pragma once

#include "heap/graph/live_heap.h"
#include "model/heap_results.h"

namespace gca {

/// Reads the account from the runtime's counters and block descriptors.
HeapAccount readHeapAccount(const Scene& scene);

/// The bytes in pinned blocks that are not live objects, but cannot be freed because live objects share the
/// block.
uint64_t bytesKeptWithLiveObjects(const Scene& scene, const LiveHeap& heap);

}  // namespace gca
