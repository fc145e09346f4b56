#pragma once

#include "naming/rebuilt/code_graph.h"

namespace gca {

/// Which parts of two graphs correspond to each other.
struct Pairing {
  using Id = CodeGraph::Id;

  struct Side {
    explicit Side(const CodeGraph& itsGraph)
        : graph(itsGraph),
          partnerOfNode(itsGraph.nodes.size(), CodeGraph::none),
          partnerOfBinding(itsGraph.bindings.size(), CodeGraph::none) {}

    bool isFree(Id node) const { return partnerOfNode[node] == CodeGraph::none; }
    bool isFreeBinding(Id binding) const {
      return binding < partnerOfBinding.size() && partnerOfBinding[binding] == CodeGraph::none;
    }

    const CodeGraph& graph;
    std::vector<Id> partnerOfNode;
    std::vector<Id> partnerOfBinding;
  };

  /// A node or a binding of each side.
  struct Pair {
    Id shipped = 0;
    Id rebuilt = 0;

    auto operator<=>(const Pair&) const = default;
  };

  Pairing(const CodeGraph& shippedGraph, const CodeGraph& rebuiltGraph)
      : shipped(shippedGraph), rebuilt(rebuiltGraph) {}

  bool areFree(Pair nodes) const { return shipped.isFree(nodes.shipped) && rebuilt.isFree(nodes.rebuilt); }
  bool areFreeBindings(Pair bindings) const {
    return shipped.isFreeBinding(bindings.shipped) && rebuilt.isFreeBinding(bindings.rebuilt);
  }
  bool haveSameShape(Pair nodes) const {
    return shipped.graph.nodes[nodes.shipped].shape == rebuilt.graph.nodes[nodes.rebuilt].shape;
  }
  /// Whether two nodes are partners or equivalent. GHC may keep one copy of a constant, or several.
  bool agree(Pair nodes) const {
    return shipped.partnerOfNode[nodes.shipped] == nodes.rebuilt ||
           shipped.graph.nodes[nodes.shipped].deepShape == rebuilt.graph.nodes[nodes.rebuilt].deepShape;
  }
  void link(Pair nodes) {
    shipped.partnerOfNode[nodes.shipped] = nodes.rebuilt;
    rebuilt.partnerOfNode[nodes.rebuilt] = nodes.shipped;
  }
  /// Calls `visit` with what two nodes of the same shape refer to at each place.
  template <typename Visit>
  void forEachReference(Pair nodes, const Visit& visit) const {
    const std::span<const Id> own = shipped.graph.referencesOf(nodes.shipped);
    const std::span<const Id> other = rebuilt.graph.referencesOf(nodes.rebuilt);
    for (size_t i = 0; i < std::min(own.size(), other.size()); ++i) visit(Pair{own[i], other[i]});
  }

  Side shipped;
  Side rebuilt;
};

/// A hash, and the node or binding that has it.
using Keyed = std::pair<uint64_t, CodeGraph::Id>;

/// The pairs whose key occurs exactly once on each side.
std::vector<Pairing::Pair> uniquePairs(std::vector<Keyed> shipped, std::vector<Keyed> rebuilt);

/// The sorted hashes that characterise some blocks: each two consecutive instructions, and each reference.
using Features = std::vector<uint64_t>;

/// References among the blocks of one binding are left out.
Features featuresOf(const Pairing& pairing, const Pairing::Side& side, CodeGraph::Id first,
                    CodeGraph::Id end);
/// The fraction of features in common, from 0 to 1.
double similarity(const Features& first, const Features& second);

}  // namespace gca
