#pragma once

#include "heap/graph/column.h"
#include "heap/graph/live_heap.h"

namespace gca {

/// A node of the object graph: the address of an object, or an odd number for a node of the RootTree.
using Node = uint64_t;

/// Threads that are in the same state, with the same innermost frames.
struct ThreadGroup {
  BlockReason reason = BlockReason::Invalid;
  /// Innermost first, without repeats.
  std::vector<const InfoTable*> frames;
  uint64_t firstThread = 0;
  uint64_t threads = 0;
  /// The number of frames on the deepest of their stacks, and the most common frame there.
  uint64_t depth = 0;
  const InfoTable* mostCommonFrame = nullptr;
};

/// The roots of a heap as a tree, so that what several frames of a thread share, or several threads of a
/// group, has one owner. The frames of a thread that have the same code are one node.
class RootTree {
 public:
  enum class Level : uint8_t { Entry, Threads, StablePointers, Root };

  struct Branch {
    Root root;
    /// The end of this branch's edges. They start where the previous branch's edges end.
    uint64_t endOfEdges = 0;
    /// The number of frames that this branch stands for. At the level `Threads`, the index of the group
    /// instead.
    uint32_t number = 0;
    Level level = Level::Root;
  };

  /// `keyless` are the pointers of the weak pointers whose keys are not in the heap.
  RootTree(const Scene& scene, const LiveHeap& heap, const std::vector<Address>& keyless,
           MemoryBudget& budget);

  static bool holds(Node node) { return node % 2 == 1; }
  uint64_t size() const { return branches_.size(); }
  Node entry() const { return 2 * size() - 1; }
  const Branch& operator[](Node node) const { return branches_[node / 2]; }
  /// Other branches, and pointers without their tags.
  std::span<const Node> edgesOf(Node node) const {
    return {edges_.begin() + (node == 1 ? 0 : (*this)[node - 2].endOfEdges),
            edges_.begin() + (*this)[node].endOfEdges};
  }
  const ThreadGroup& groupOf(const Branch& threads) const { return groups_[threads.number]; }

 private:
  void addPointer(Address pointer);
  Node endBranch(Level level, const Root& root = {}, uint64_t number = 0);
  template <typename Nodes>
  Node addBranch(Level level, const Nodes& below, uint64_t number = 0);
  Node addThread(const Scene& scene, const Tso& thread, ThreadGroup& place);

  const Rts& rts_;
  MemoryBudget& budget_;
  Column<Branch> branches_;
  Column<Node> edges_;
  std::vector<ThreadGroup> groups_;
};

}  // namespace gca
