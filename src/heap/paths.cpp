#include "heap/paths.h"

#include <algorithm>
#include <map>

#include "support/folding.h"

namespace gca {
namespace {

constexpr std::array<std::string_view, 5> rootKinds = {"frame", "thread", "top-level", "stable-pointer",
                                                       "weak"};

/// The way to an object: a root, and each kind of object between, once however often it is passed.
class Routes {
 public:
  struct Route {
    uint32_t before = Graph::none;
    const InfoTable* kind = nullptr;
    /// Of the objects asked for: how many it leads to, the nearest, and how far the farthest is.
    uint64_t matches = 0;
    uint32_t nearest = 0;
    uint64_t longest = 0;
  };

  uint32_t start() { return add({}); }

  uint32_t extend(uint32_t route, const InfoTable* kind) {
    if (all[route].kind == kind) return route;
    const auto [entry, isNew] = extensions_.try_emplace({route, kind});
    if (!isNew) return entry->second;
    constexpr unsigned longestCycle = 32;
    uint32_t earlier = route;
    for (unsigned i = 0; i < longestCycle && earlier != Graph::none; ++i, earlier = all[earlier].before) {
      if (all[earlier].kind == kind) return entry->second = earlier;
    }
    return entry->second = add({route, kind});
  }

  std::vector<Route> all;

 private:
  uint32_t add(Route route) {
    all.push_back(route);
    return static_cast<uint32_t>(all.size() - 1);
  }

  std::map<std::pair<uint32_t, const InfoTable*>, uint32_t> extensions_;
};

RetainingPath describePath(const ObjectGraph& objects, const Routes::Route& route,
                           const std::vector<uint32_t>& parent, ObjectNames& names) {
  std::vector<uint32_t> nodes;
  uint32_t at = route.nearest;
  for (; objects.rootOf(at) == nullptr; at = parent[at]) nodes.push_back(at);
  std::ranges::reverse(nodes);
  const Root& root = *objects.rootOf(at);
  RetainingPath path{
      names.describe(root), rootKinds.at(static_cast<size_t>(root.kind)), {}, route.matches, route.longest};

  std::unordered_map<const InfoTable*, uint32_t> numbers;
  std::vector<uint32_t> kinds;
  kinds.reserve(nodes.size());
  for (const uint32_t node : nodes)
    kinds.push_back(numbers.try_emplace(objects.closureOf(node).info, numbers.size()).first->second);
  // The object itself is never folded away.
  constexpr size_t mostLines = 15;
  std::vector<Fold> folds = foldTrace(std::span(kinds).first(kinds.size() - 1), mostLines);
  folds.push_back({kinds.size() - 1});
  for (const Fold& fold : folds) {
    PathStep& step = path.steps.emplace_back(PathStep{{}, fold.leftOut ? fold.length : fold.repeats});
    for (const uint32_t node : std::span(nodes).subspan(fold.first, fold.leftOut ? 0 : fold.length)) {
      step.objects.push_back({objects.closureOf(node).address, names.describe(objects.closureOf(node))});
    }
  }
  return path;
}

}  // namespace

std::vector<RetainingPath> findRetainingPaths(const ObjectGraph& objects, const std::vector<bool>& matches,
                                              size_t most, ObjectNames& names) {
  const Graph& graph = objects.graph();
  std::vector<uint32_t> parent(graph.size(), Graph::none);
  Routes routes;
  // Breadth first, a level at a time: each node with its route.
  std::vector<std::pair<uint32_t, uint32_t>> level;
  for (const uint32_t root : graph.edgesOf(0)) level.emplace_back(root, routes.start());
  std::vector<std::pair<uint32_t, uint32_t>> next;
  for (uint64_t distance = 1; !level.empty(); ++distance, level.swap(next), next.clear()) {
    for (const auto& [node, route] : level) {
      for (const uint32_t target : graph.edgesOf(node)) {
        if (parent[target] != Graph::none) continue;
        parent[target] = node;
        next.emplace_back(target, routes.extend(route, objects.closureOf(target).info));
        if (!matches[target]) continue;
        Routes::Route& way = routes.all[next.back().second];
        if (way.matches++ == 0) way.nearest = target;
        way.longest = distance;
      }
    }
  }
  std::erase_if(routes.all, [](const Routes::Route& route) { return route.matches == 0; });
  std::ranges::stable_sort(routes.all, std::greater{}, &Routes::Route::matches);
  std::vector<RetainingPath> paths;
  for (size_t i = 0; i < std::min(most, routes.all.size()); ++i)
    paths.push_back(describePath(objects, routes.all[i], parent, names));
  return paths;
}

}  // namespace gca
