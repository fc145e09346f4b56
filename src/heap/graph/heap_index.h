#pragma once

#include "heap/graph/dominators.h"
#include "heap/graph/object_graph.h"

namespace gca {

/// The live heap with its graph and dominators, for many questions. None takes more than one pass over the
/// heap, but for the first that needs the dominators. The scene and the heap must outlive it.
class HeapIndex {
 public:
  using Object = ObjectGraph::Object;

  struct Size {
    uint64_t objects = 0;
    uint64_t bytes = 0;
  };

  /// Throws InputError.
  HeapIndex(const Scene& scene, const LiveHeap& live) : scene_(scene), live_(live), graph_(scene, live) {}

  const Scene& scene() const { return scene_; }
  const LiveHeap& live() const { return live_; }
  const ObjectGraph& graph() const { return graph_; }
  const Dominators<ObjectGraph>& dominators() {
    return dominators_ ? *dominators_ : dominators_.emplace(graph_);
  }

  /// The object that `pointer` leads to, past indirections. False for garbage and for a static closure.
  Object liveObjectAt(Address pointer) const;
  /// What would be freed without it.
  Size retainedBy(Node node);
  /// Visits the live objects that point at the value at `target`, lowest first. Roots are not among them.
  void forEachReferrer(Address target, Visitor<const Closure&> visit) const;
  /// For each of `targets` a shortest path: the root, and each object after it. Empty if there is none.
  std::vector<std::vector<Node>> shortestPaths(const std::vector<Node>& targets) const;

 private:
  const Scene& scene_;
  const LiveHeap& live_;
  ObjectGraph graph_;
  std::optional<Dominators<ObjectGraph>> dominators_;
};

}  // namespace gca
