#include "naming/rebuilt/pairing.h"

namespace gca {

std::vector<Pairing::Pair> uniquePairs(std::vector<Keyed> shipped, std::vector<Keyed> rebuilt) {
  std::sort(shipped.begin(), shipped.end());
  std::sort(rebuilt.begin(), rebuilt.end());
  const auto isAlone = [](const std::vector<Keyed>& all, size_t at) {
    return (at == 0 || all[at - 1].first != all[at].first) &&
           (at + 1 == all.size() || all[at + 1].first != all[at].first);
  };
  std::vector<Pairing::Pair> pairs;
  for (size_t own = 0, other = 0; own < shipped.size() && other < rebuilt.size();) {
    if (shipped[own].first == rebuilt[other].first && isAlone(shipped, own) && isAlone(rebuilt, other))
      pairs.push_back({shipped[own].second, rebuilt[other].second});
    ++(shipped[own].first < rebuilt[other].first ? own : other);
  }
  std::sort(pairs.begin(), pairs.end());
  return pairs;
}

Features featuresOf(const Pairing& pairing, const Pairing::Side& side, CodeGraph::Id first,
                    CodeGraph::Id end) {
  // Most instructions only move words around, so references are more distinctive.
  constexpr unsigned weightOfReference = 2;
  const CodeGraph& graph = side.graph;
  Features features;
  for (CodeGraph::Id block = first; block < end; ++block) {
    uint64_t last = graph.blocks[block].table;
    for (const CodeFlow::Step& instruction : graph.instructionsOf(block))
      features.push_back(mixed(std::exchange(last, instruction.shape), instruction.shape));
    for (const CodeGraph::Id target : graph.referencesOf(block)) {
      if (graph.bindings[graph.bindingOf[block]].holds(target)) continue;
      const bool translated = &side == &pairing.rebuilt && !side.isFree(target);
      const CodeGraph::Node& node =
          translated ? pairing.shipped.graph.nodes[side.partnerOfNode[target]] : graph.nodes[target];
      features.insert(features.end(), weightOfReference, node.deepShape);
    }
  }
  std::sort(features.begin(), features.end());
  return features;
}

double similarity(const Features& first, const Features& second) {
  size_t common = 0;
  for (size_t own = 0, other = 0; own < first.size() && other < second.size();) {
    const uint64_t lowest = std::min(first[own], second[other]);
    common += first[own] == second[other] ? 1 : 0;
    own += first[own] == lowest ? 1 : 0;
    other += second[other] == lowest ? 1 : 0;
  }
  return common == 0 ? 0
                     : 2.0 * static_cast<double>(common) / static_cast<double>(first.size() + second.size());
}

}  // namespace gca
