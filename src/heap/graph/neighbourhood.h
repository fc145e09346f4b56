#pragma once

#include "heap/graph/heap_index.h"
#include "model/heap_results.h"
#include "values/objects.h"

namespace gca {

/// An object, what it leads to in `depth` steps, and the live objects and roots that point at it.
Neighbourhood findNeighbourhood(HeapIndex& index, ObjectNames& names, const Closure& centre, size_t depth);

}  // namespace gca
