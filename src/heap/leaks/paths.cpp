#include "heap/leaks/paths.h"

#include "heap/graph/breadth_first_walk.h"
#include "heap/graph/root_names.h"
#include "heap/graph/show.h"
#include "heap/leaks/routes.h"
#include "support/folding.h"
#include "support/typed_address.h"

namespace gca {
namespace {

constexpr std::array<std::string_view, 5> rootKinds = {"frame", "thread", "top-level", "stable-pointer",
                                                       "weak"};

/// Counts the objects asked for by their routes.
class MatchCounter {
 public:
  struct Way {
    uint64_t matches = 0;
    uint64_t bytes = 0;
    Node nearest = 0;
    uint64_t longest = 0;
    /// Where the path starts: the first branch of the RootTree, and the number of roots on that route.
    uint32_t route = 0;
    Node branch = 0;
    uint64_t roots = 0;
  };

  MatchCounter(GraphReader& graph, const Subject& subject) : routes(graph), subject_(subject) {}

  uint32_t reach(uint32_t holder, uint32_t slot, const ObjectGraph::Object& object) {
    const bool matches = subject_.matches(object);
    if (!matches && object.isLeaf()) return 0;
    const uint32_t route = object.isRoot()
                               ? routes.extendByRoot(holder, object.node).route
                               : routes.extend(holder, slot, object, routes.steps().kindOf(object)).route;
    if (route >= ways.size()) ways.resize(routes.size());
    Way& way = ways[route];
    if (object.isRoot() && way.roots++ == 0) way.branch = object.node;
    if (!matches) return route;
    if (way.matches++ == 0) std::tie(way.nearest, way.route) = std::pair(object.node, route);
    way.bytes += object.bytes;
    way.longest = distance_;
    return route;
  }
  static bool postpones(uint32_t /*holder*/, const ObjectGraph::Object& /*object*/) { return false; }
  bool startsLevel() { return ++distance_ > 0; }

  Routes routes;
  std::vector<Way> ways;

 private:
  const Subject& subject_;
  uint64_t distance_ = 0;
};

/// The root of the nearest match, or all the roots that are like it.
std::string describeStart(const RootTree& roots, const MatchCounter& counter, const MatchCounter::Way& way,
                          Node root, ObjectNames& names) {
  uint32_t top = way.route;
  while (counter.routes[top].parent != 0) top = counter.routes[top].parent;
  // A group counts itself among its roots.
  if (way.matches == 1 || counter.ways[top].roots <= 2) return describeBranch(roots, root, names);
  const InfoTable* frame = roots[root].root.frame;
  if (frame != nullptr)
    return formatText("a frame of {} in any of {}", names.codeName(*names.siteOf(*frame)),
                      counted(counter.ways[top].roots - 1, "thread"));
  if (roots[root].root.kind == Root::Kind::Thread)
    return describeBranch(roots, counter.ways[top].branch, names);
  return formatText("{}, or another like it", describeBranch(roots, root, names));
}

std::vector<PathStep> foldPath(GraphReader& graph, std::span<const Node> nodes, ObjectNames& names) {
  std::vector<uint32_t> kinds;
  kinds.reserve(nodes.size());
  for (const Node node : nodes) kinds.push_back(graph.at(node).shape->number);
  // The object itself is never folded away.
  constexpr size_t maxLines = 15;
  std::vector<Fold> folds = foldTrace(std::span(kinds).first(kinds.size() - 1), maxLines);
  folds.push_back({kinds.size() - 1});
  std::vector<PathStep> steps;
  for (const Fold& fold : folds) {
    PathStep& step = steps.emplace_back(PathStep{{}, fold.leftOut ? fold.length : fold.repeats});
    for (size_t i = fold.first; i < fold.first + fold.length && !fold.leftOut; ++i) {
      const Closure closure = graph.at(nodes[i]).closure();
      const std::string field = i + 1 < nodes.size() ? names.fieldTo(closure, Address(nodes[i + 1])) : "";
      step.objects.push_back({closure.address, formatText("{}{}", names.describe(closure),
                                                          field.empty() ? "" : " (" + field + ")")});
    }
  }
  return steps;
}

}  // namespace

Subject::Subject(HeapIndex& index, const std::string& name, ObjectNames& names) {
  if (name.empty()) return;
  if (hasHexPrefix(name)) {
    const auto liveHeap = [&]() -> const LiveHeap& { return index.live(); };
    object_ = index.liveObjectAt(locateClosure(index.scene(), liveHeap, name).address).node;
    if (object_ != 0) return;
    throw InputError(formatText(
        "nothing keeps the object at {} alive: it is garbage, or a constant of the program", name));
  }
  for (const LiveHeap::Tally& tally : index.live().tallies) {
    const ObjectKind& kind = names.kindOf(*tally.info);
    const std::string& subject = kind.label.subject;
    if (kind.name == name || subject == name || subject.ends_with("." + name)) infos_.push_back(tally.info);
  }
  if (infos_.empty())
    throw InputError(
        formatText("no live object is a {}. `heap census` lists the names that can be used", name));
  std::ranges::sort(infos_);
}

std::vector<RetainingPath> findRetainingPaths(HeapIndex& index, const Subject& subject, size_t most,
                                              ObjectNames& names) {
  GraphReader& graph = index.graph();
  MatchCounter counter(graph, subject);
  BreadthFirstWalk(graph, counter, "Following pointers").run([](Node) { return true; });
  std::vector<MatchCounter::Way> ways;
  std::ranges::copy_if(counter.ways, std::back_inserter(ways), &MatchCounter::Way::matches);
  std::ranges::stable_sort(ways, std::greater{}, &MatchCounter::Way::bytes);
  ways.resize(std::min(most, ways.size()));
  std::vector<Node> nearest;
  std::ranges::transform(ways, std::back_inserter(nearest), &MatchCounter::Way::nearest);
  const std::vector<std::vector<Node>> shortest = index.shortestPaths(nearest);
  std::vector<RetainingPath> paths;
  for (size_t i = 0; i < ways.size(); ++i) {
    if (shortest[i].size() < 2) continue;
    const Node root = shortest[i].front();
    paths.push_back({describeStart(graph.roots(), counter, ways[i], root, names),
                     rootKinds.at(static_cast<size_t>(graph.roots()[root].root.kind)),
                     foldPath(graph, std::span(shortest[i]).subspan(1), names), ways[i].matches,
                     ways[i].bytes, ways[i].longest});
  }
  return paths;
}

RetainingPath describePath(GraphReader& graph, const HeapLookup::Path& path, ObjectNames& names) {
  const Node root = path.start.front();
  RetainingPath result{.root = describeBranch(graph.roots(), root, names),
                       .rootKind = rootKinds.at(static_cast<size_t>(graph.roots()[root].root.kind)),
                       .count = 1,
                       .bytes = graph.at((path.end.empty() ? path.start : path.end).back()).bytes,
                       .longest = path.start.size() - 1 + path.omitted + path.end.size()};
  if (path.start.size() > 1) result.steps = foldPath(graph, std::span(path.start).subspan(1), names);
  if (path.end.empty()) return result;
  result.steps.push_back({{}, path.omitted});
  std::ranges::move(foldPath(graph, path.end, names), std::back_inserter(result.steps));
  return result;
}

}  // namespace gca
