#pragma once

#include "heap/live_heap.h"
#include "model/heap_results.h"
#include "naming/namer.h"

namespace gca {

/// An object, what it leads to in `depth` steps, and the live objects and roots that point at it.
Neighbourhood findNeighbourhood(const Scene& scene, const LiveHeap& heap, Namer& namer, const Closure& centre,
                                size_t depth);

}  // namespace gca
