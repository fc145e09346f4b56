#include "heap/dominators.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "support/progress.h"

namespace gca {
namespace {

using Numbers = std::vector<uint32_t>;

/// Numbers the nodes depth first. Gives each number's node, and the number of its parent in that walk.
void numberDepthFirst(const Graph& graph, Numbers& order, Numbers& numberOf, Numbers& parent) {
  numberOf.assign(graph.size(), Graph::none);
  Numbers nextEdge(graph.starts);
  order = parent = {0};
  numberOf[0] = 0;
  for (uint32_t at = 0;;) {
    const uint32_t node = order[at];
    if (nextEdge[node] == graph.starts[node + 1]) {
      if (at == 0) return;
      at = parent[at];
    } else if (const uint32_t target = graph.targets[nextEdge[node]++]; numberOf[target] == Graph::none) {
      parent.push_back(at);
      at = numberOf[target] = static_cast<uint32_t>(order.size());
      order.push_back(target);
    }
  }
}

/// The same graph by depth-first numbers, with each edge turned round.
Graph reversed(const Graph& graph, const Numbers& order, const Numbers& numberOf) {
  Graph back{Numbers(order.size() + 1), {}};
  for (const uint32_t node : order) {
    for (const uint32_t target : graph.edgesOf(node)) ++back.starts[numberOf[target]];
  }
  std::partial_sum(back.starts.begin(), back.starts.end(), back.starts.begin());
  back.targets.resize(back.starts.back());
  for (const uint32_t node : order) {
    for (const uint32_t target : graph.edgesOf(node))
      back.targets[--back.starts[numberOf[target]]] = numberOf[node];
  }
  return back;
}

/// The nodes that are done, as a forest with paths that shorten as they are used.
class Forest {
 public:
  explicit Forest(const Numbers& semi) : semi_(semi), ancestor_(semi.size(), Graph::none), label_(semi) {}

  void link(uint32_t parent, uint32_t child) { ancestor_[child] = parent; }

  /// The node with the lowest semidominator on the way from `node` up to, and without, the root of its tree.
  uint32_t lowest(uint32_t node) {
    if (ancestor_[node] == Graph::none) return node;
    for (uint32_t at = node; ancestor_[ancestor_[at]] != Graph::none; at = ancestor_[at]) path_.push_back(at);
    for (; !path_.empty(); path_.pop_back()) {
      const uint32_t at = path_.back();
      if (semi_[label_[ancestor_[at]]] < semi_[label_[at]]) label_[at] = label_[ancestor_[at]];
      ancestor_[at] = ancestor_[ancestor_[at]];
    }
    return label_[node];
  }

 private:
  const Numbers& semi_;
  Numbers ancestor_;
  Numbers label_;
  Numbers path_;
};

}  // namespace

DominatorTree findDominators(const Graph& graph) {
  DominatorTree tree;
  Numbers parent;
  numberDepthFirst(graph, tree.order, tree.parent, parent);
  const Graph back = reversed(graph, tree.order, tree.parent);
  const uint32_t count = back.size();
  Numbers semi(count);
  std::iota(semi.begin(), semi.end(), 0);
  Forest forest(semi);
  // Until a node's dominator is known, its entry links it to the next node with the same semidominator.
  Numbers dominator(count, Graph::none);
  Numbers firstWaiting(count, Graph::none);
  Progress progress("Finding dominators", count, Progress::Unit::Item);
  for (uint32_t at = count - 1; at > 0; --at) {
    for (const uint32_t source : back.edgesOf(at)) semi[at] = std::min(semi[at], semi[forest.lowest(source)]);
    dominator[at] = std::exchange(firstWaiting[semi[at]], at);
    forest.link(parent[at], at);
    for (uint32_t waiting = std::exchange(firstWaiting[parent[at]], Graph::none); waiting != Graph::none;) {
      const uint32_t lowest = forest.lowest(waiting);
      waiting = std::exchange(dominator[waiting], semi[lowest] < semi[waiting] ? lowest : parent[at]);
    }
    if (at % (1U << 16U) == 0) progress.update(count - at);
  }
  tree.parent[0] = Graph::none;
  for (uint32_t at = 1; at < count; ++at) {
    if (dominator[at] != semi[at]) dominator[at] = dominator[dominator[at]];
    tree.parent[tree.order[at]] = tree.order[dominator[at]];
  }
  return tree;
}

}  // namespace gca
