#include "naming/rebuilt/same_source.h"

#include <set>
#include <unordered_set>

#include "support/explain.h"

namespace gca {
namespace {

/// The program's own bindings: from the first Haskell binding to the next C one, such as the `main` that GHC
/// adds. A `Main` that only calls a library is too small to judge by, so part of that library, which is
/// linked next, is added. If there is no Haskell code, all bindings count.
std::pair<size_t, size_t> ownBindings(const CodeGraph& graph) {
  constexpr uint64_t leastWeight = 150;
  const auto kindOf = [&](size_t binding) { return graph.blocks[graph.bindings[binding].root].kind; };
  const size_t count = graph.bindings.size();
  size_t first = 0;
  while (first < count && kindOf(first) != CodeBlock::Kind::TopLevel) ++first;
  if (first == count) return {0, count};
  size_t end = first;
  uint64_t weight = 0;
  for (; end < count && kindOf(end) != CodeBlock::Kind::Native; ++end) weight += graph.bindings[end].weight;
  constexpr size_t takenOfNext = 200;
  return {first, weight >= leastWeight ? end : std::min(count, end + takenOfNext)};
}

/// The larger of two fractions of one side's own code: the code that has a partner, and the strings that the
/// other side has too.
double shareInOther(const Pairing::Side& side, const CodeGraph& other) {
  const CodeGraph& graph = side.graph;
  const auto [first, end] = ownBindings(graph);
  double weight = 0;
  double paired = 0;
  // Shorter strings are in any program.
  constexpr size_t minDistinctiveLength = 6;
  std::unordered_set<std::string_view> missing;
  for (size_t id = first; id < end; ++id) {
    const CodeGraph::Binding& binding = graph.bindings[id];
    weight += binding.weight;
    paired += side.isFreeBinding(static_cast<CodeGraph::Id>(id)) ? 0 : binding.weight;
    for (CodeGraph::Id block = binding.first; block < binding.end; ++block) {
      for (const CodeGraph::Id target : graph.referencesOf(block)) {
        if (graph.textOf(target).size() >= minDistinctiveLength) missing.insert(graph.textOf(target));
      }
    }
  }
  const size_t strings = missing.size();
  for (const std::string_view text : other.texts) missing.erase(text);
  explain(Topic::Name,
          "own code of {}: {} of {} instructions are in functions with a partner, and {} of {} strings are "
          "in the other file",
          graph.path, static_cast<uint64_t>(paired), static_cast<uint64_t>(weight), strings - missing.size(),
          strings);
  return std::max(paired / std::max(weight, 1.0),
                  static_cast<double>(strings - missing.size()) / static_cast<double>(strings + 1));
}

}  // namespace

bool isSameProgram(const Pairing& pairing) {
  // Unrelated pairs of the fixtures, alex and cpphs stay below a third. Another GHC's builds are above 0.8.
  constexpr double leastShare = 0.45;
  return shareInOther(pairing.shipped, pairing.rebuilt.graph) +
             shareInOther(pairing.rebuilt, pairing.shipped.graph) >=
         2 * leastShare;
}

bool isOtherwiseOptimised(const Pairing& pairing) {
  const CodeGraph& graph = pairing.shipped.graph;
  const auto [first, end] = ownBindings(graph);
  uint64_t all = 0;
  uint64_t same = 0;
  for (const CodeGraph::Binding& binding : std::span(graph.bindings).subspan(first, end - first)) {
    for (CodeGraph::Id block = binding.first; block < binding.end; ++block, ++all)
      same += !pairing.shipped.isFree(block) &&
                      pairing.haveSameShape({block, pairing.shipped.partnerOfNode[block]})
                  ? 1
                  : 0;
  }
  explain(Topic::Name, "{} of the {} blocks of the program's own code are the same in the other file", same,
          all);
  // alex and cpphs keep over 0.95 with -g, and under 0.75 with -O2.
  constexpr double leastShare = 0.85;
  return static_cast<double>(same) < leastShare * static_cast<double>(all);
}

std::map<std::string, uint64_t> findMovedFiles(std::span<const CodeGraph::SourceMark> shipped,
                                               std::span<const CodeGraph::SourceMark> rebuilt) {
  std::map<std::string_view, std::array<std::set<uint64_t>, 2>> linesByFile;
  for (const auto& [file, line] : shipped) linesByFile[file][0].insert(line);
  for (const auto& [file, line] : rebuilt) linesByFile[file][1].insert(line);
  std::map<std::string, uint64_t> moved;
  for (const auto& [file, lines] : linesByFile) {
    // Optimisation may drop a mark from one build. Only an edit gives each a mark that the other lacks.
    if (std::ranges::includes(lines[0], lines[1]) || std::ranges::includes(lines[1], lines[0])) continue;
    const auto differing = std::ranges::mismatch(lines[0], lines[1]).in1;
    moved.emplace(file, differing == lines[0].begin() ? 0 : *std::prev(differing));
  }
  return moved;
}

}  // namespace gca
