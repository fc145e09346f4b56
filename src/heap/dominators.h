#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace gca {

/// A directed graph whose nodes are numbers. Node 0 is its entry.
struct Graph {
  static constexpr uint32_t none = UINT32_MAX;

  /// The edges of node n are those of `targets` from `starts[n]` up to `starts[n + 1]`.
  std::vector<uint32_t> starts = {0};
  std::vector<uint32_t> targets;

  uint32_t size() const { return static_cast<uint32_t>(starts.size() - 1); }
  std::span<const uint32_t> edgesOf(uint32_t node) const {
    return std::span(targets).subspan(starts[node], starts[node + 1] - starts[node]);
  }
  /// Ends the next node: its edges are those added to `targets` since the last call.
  void endNode() { starts.push_back(static_cast<uint32_t>(targets.size())); }
};

/// A node dominates another if every path from the entry to that one passes through it.
struct DominatorTree {
  /// The nodes that the entry reaches, each after its dominators.
  std::vector<uint32_t> order;
  /// By node: its nearest dominator. `Graph::none` for the entry and for nodes that it does not reach.
  std::vector<uint32_t> parent;
};

/// By Lengauer and Tarjan's method, with no recursion.
DominatorTree findDominators(const Graph& graph);

}  // namespace gca
