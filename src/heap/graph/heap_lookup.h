#pragma once

#include "heap/graph/heap_index.h"

namespace gca {

/// The live objects in order of their distance from a root, each with its referrers. Building this takes one
/// pass and 20 bytes per object; queries then need no further pass. The index must outlive this object.
class HeapLookup {
 public:
  using Object = ObjectGraph::Object;

  /// A path from a root. Only a very long one has `omitted` objects and an `end`.
  struct Path {
    /// The root comes first. No indirection is among them.
    std::vector<Node> start;
    uint64_t omitted = 0;
    std::vector<Node> end;
  };

  /// Throws InputError for a heap of over four billion objects.
  explicit HeapLookup(HeapIndex& index);

  /// Whether the object is reachable from a root along the graph's edges. The next three functions require
  /// that.
  bool has(const Object& object) const { return object && reached_.has(object.index); }
  Path pathTo(const Object& object);
  /// Visits roots and objects, the nearest to a root first. Some may be visited twice.
  void forEachReferrer(const Object& object, Visitor<Node> visit);
  /// The first call finds the dominators, and adds up all sizes in 12 more bytes an object.
  HeapIndex::Size retainedBy(const Object& object);

  /// Up to `most` objects whose info table is `wanted`, the nearest to a root first.
  std::vector<Node> instancesOf(const std::function<bool(const InfoTable*)>& wanted, size_t most);

  /// Objects are numbered from 0, after whatever holds them.
  uint32_t size() const { return static_cast<uint32_t>(entries_.size()); }
  Node nodeAt(uint32_t number) const { return entries_[number].node; }
  /// The previous object on this object's path, or the root if a root holds it directly.
  Object holderAt(uint32_t number);

 private:
  struct Entry {
    Node node;
    uint32_t holder;
    /// The last object on its path that is near a root, which may be itself. Long paths are cut there.
    uint32_t lastNearRoot;
  };
  struct Edge {
    uint32_t from, next;
  };
  struct Kind {
    const InfoTable* info = nullptr;
    std::vector<uint32_t> first;
  };

  void walk();
  void add(const Object& object, uint32_t holder, bool nearRoot);
  void numberObjects();
  void addUpSizes();
  uint32_t& numberOf(uint64_t index) const { return numbers_[reached_.rankOf(index)]; }
  std::vector<Node> objectsUpFrom(uint32_t& number, uint64_t most);

  HeapIndex& index_;
  GraphReader& graph_;
  Column<Entry> entries_;
  /// The indices of the objects that were reached, and each one's number by its rank among those.
  RankedBits reached_;
  Column<uint32_t> numbers_;
  /// Indexed by shared number: the head of a list of edges from the object's other referrers, or 0.
  Column<uint32_t> latestEdge_;
  Column<Edge> edges_;
  /// The number of the first object at each distance.
  Column<uint32_t> levels_;
  /// By the number of their shape.
  std::vector<Kind> kinds_;
  Column<uint64_t> retainedBytes_;
  Column<uint32_t> retainedObjects_;
  bool sized_ = false;
};

}  // namespace gca
