#pragma once

#include "heap/object_graph.h"
#include "model/heap_results.h"
#include "values/objects.h"

namespace gca {

/// The shortest paths from a root to the nodes that `matches` marks. Paths through the same kinds of object
/// count as one; the `most` commonest are given.
std::vector<RetainingPath> findRetainingPaths(const ObjectGraph& objects, const std::vector<bool>& matches,
                                              size_t most, ObjectNames& names);

}  // namespace gca
