#pragma once

#include "heap/live_heap.h"
#include "model/heap_results.h"
#include "naming/namer.h"

namespace gca {

/// What keeps objects alive. `subject` is an address, a name that a census gives, with or without its module,
/// or empty for the whole heap. `most` bounds each list. `scene` has a runtime. Throws InputError.
Retention findRetainers(const Scene& scene, LiveHeap& heap, Namer& namer, const std::string& subject,
                        size_t most);

}  // namespace gca
