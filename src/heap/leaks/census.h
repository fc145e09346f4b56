#pragma once

#include "heap/graph/live_heap.h"
#include "model/heap_results.h"
#include "naming/namer.h"

namespace gca {

/// Counts the live objects by "constructor", "type", "module" or "location". `scene` has a runtime.
Census takeCensus(const Scene& scene, const LiveHeap& heap, Namer& namer, const std::string& by);

}  // namespace gca
