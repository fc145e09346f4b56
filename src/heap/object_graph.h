#pragma once

#include "heap/dominators.h"
#include "heap/live_heap.h"

namespace gca {

/// The live heap as a graph: its entry, then a node for each object, then one for each root. Indirections are
/// passed over, and a weak pointer hangs from its key.
class ObjectGraph {
 public:
  /// Throws InputError for a heap of over four billion objects or pointers.
  ObjectGraph(const Scene& scene, LiveHeap& heap);

  const Graph& graph() const { return graph_; }
  /// Null for an object, and for the entry.
  const Root* rootOf(uint32_t node) const {
    return node < addresses_.size() ? nullptr : &roots_[node - addresses_.size()];
  }
  /// False for a root, and for the entry.
  Closure closureOf(uint32_t node) const {
    return node == 0 || node >= addresses_.size() ? Closure{} : rts_.closureAt(addresses_[node]);
  }
  uint64_t bytesOf(uint32_t node) const;
  std::optional<uint32_t> nodeOf(Address pointer) const;

 private:
  void addEdge(Graph& graph, Address pointer) const;
  Graph gatherRoots(const Scene& scene, const LiveHeap& heap);

  const Rts& rts_;
  const Marks& marks_;
  std::vector<Address> addresses_;
  std::vector<Root> roots_;
  Graph graph_;
};

}  // namespace gca
