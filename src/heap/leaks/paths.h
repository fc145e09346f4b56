#pragma once

#include "heap/graph/heap_lookup.h"
#include "model/heap_results.h"
#include "values/objects.h"

namespace gca {

/// The objects that are asked for: one, or all of some kinds.
class Subject {
 public:
  /// `name` is an address, a name that a census gives, with or without its module, or empty for none.
  /// Throws InputError.
  Subject(HeapIndex& index, const std::string& name, ObjectNames& names);

  bool matches(const ObjectGraph::Object& object) const {
    if (infos_.empty() || object.isRoot()) return object.node == object_;
    return object.bytes > 0 && includes(object.shape->info);
  }
  bool includes(const InfoTable* kind) const { return std::ranges::binary_search(infos_, kind); }
  bool empty() const { return infos_.empty() && object_ == 0; }

 private:
  Node object_ = 0;
  std::vector<const InfoTable*> infos_;
};

/// The shortest paths from a root to those objects. Paths through the same kinds of object count as one; the
/// `most` that lead to the most bytes are given.
std::vector<RetainingPath> findRetainingPaths(HeapIndex& index, const Subject& subject, size_t most,
                                              ObjectNames& names);

/// The shortest path to one object.
RetainingPath describePath(GraphReader& graph, const HeapLookup::Path& path, ObjectNames& names);

}  // namespace gca
