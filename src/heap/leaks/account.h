#pragma once

#include "heap/graph/live_heap.h"
#include "model/heap_results.h"

namespace gca {

/// From the runtime's counters and its block descriptors.
HeapAccount readHeapAccount(const Scene& scene);

/// The bytes of pinned blocks that are not live objects, and stay because others there are.
uint64_t bytesKeptWithLiveObjects(const Scene& scene, const LiveHeap& heap);

}  // namespace gca
