#pragma once

#include "heap/leaks/copies.h"
#include "heap/leaks/memory_use.h"
#include "heap/leaks/routes.h"

namespace gca {

/// Assigns each live object to one route, and adds up each route. An object with several holders goes to the
/// nearest holder that has a name: a record or a top-level value before a frame or a closure.
class RouteCounter {
 public:
  using Object = ObjectGraph::Object;

  struct Count {
    Amount amount;
    uint64_t entries = 0;
    Node first = 0;
    Node example = 0;
    bool shared = false;
  };

  /// Walks the heap.
  RouteCounter(HeapIndex& index, const WasteByObject& waste);

  Routes& routes() { return routes_; }
  /// By route.
  const std::vector<Count>& counts() const { return counts_; }

  // For BreadthFirstWalk.
  uint32_t reach(uint32_t holder, uint32_t slot, const Object& object);
  bool postpones(uint32_t holder, const Object& object);
  static bool startsLevel() { return true; }

 private:
  /// A large array of which strings are, or may be, slices.
  struct Sliced {
    uint64_t slices = 0;
    uint64_t used = 0;
    Node slice = 0;
    /// 0 unless a string was the first to reach it.
    uint32_t route = 0;
  };

  uint32_t reachRoot(uint32_t holder, Node root);
  void inspectSlice(const Object& slice, const Steps::Kind& kind, Count& count);
  void inspectArray(const Object& array, uint32_t route, bool isBare);
  void inspectString(const Object& first, Count& count);
  Bytes contentsOf(const Object& array) const;
  void noteSlices(const Object& array, const Sliced& sliced, Count& count) const;

  GraphReader& graph_;
  const WasteByObject& waste_;
  Routes routes_;
  std::vector<Count> counts_;
  CopyFinder copies_;
  std::unordered_map<Node, Sliced> sliced_;
};

}  // namespace gca
