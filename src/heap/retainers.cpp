#include "heap/retainers.h"

#include <algorithm>
#include <map>
#include <unordered_set>

#include "heap/paths.h"
#include "heap/show.h"

namespace gca {
namespace {

std::vector<bool> matchingNodes(const Scene& scene, const LiveHeap& heap, const ObjectGraph& objects,
                                const std::string& subject, ObjectNames& names) {
  std::vector<bool> matches(objects.graph().size());
  if (subject.empty()) return matches;
  if (subject.starts_with("0x")) {
    const auto node = objects.nodeOf(locateClosure(*scene.rts(), subject).address);
    if (!node)
      throw InputError(concat("nothing keeps the object at ", subject,
                              " alive: it is garbage, or a constant of the program"));
    matches[*node] = true;
    return matches;
  }
  std::unordered_set<const InfoTable*> kinds;
  for (const LiveHeap::Tally& tally : heap.tallies) {
    const std::string& name = names.kindOf(*tally.info).name;
    if (name == subject || name.ends_with("." + subject) || name.ends_with(" in " + subject))
      kinds.insert(tally.info);
  }
  if (kinds.empty())
    throw InputError(concat("no live object is a ", subject, ". `heap census` lists the names"));
  for (uint32_t node = 0; node < matches.size(); ++node)
    matches[node] = kinds.contains(objects.closureOf(node).info);
  return matches;
}

/// Sums up the dominator tree, and picks the nodes of it that are worth a line.
class Ranking {
 public:
  Ranking(const ObjectGraph& objects, const std::vector<bool>& matches, ObjectNames& names)
      : objects_(objects),
        names_(names),
        tree_(findDominators(objects.graph())),
        totals_(objects.graph().size()) {
    for (auto node = tree_.order.rbegin(); node != tree_.order.rend(); ++node) {
      Totals& own = totals_[*node];
      const uint64_t bytes = objects.bytesOf(*node);
      own = {own.bytes + bytes, own.objects + (bytes > 0 ? 1 : 0), own.matches + (matches[*node] ? 1 : 0)};
      matchBytes_ += matches[*node] ? bytes : 0;
      if (*node == 0) break;
      Totals& above = totals_[tree_.parent[*node]];
      above = {above.bytes + own.bytes, above.objects + own.objects, above.matches + own.matches};
    }
  }

  void fill(Retention& retention, size_t most) {
    retention.matches = totals_[0].matches;
    retention.matchBytes = matchBytes_;
    retention.objectBytes = totals_[0].bytes;
    const std::vector<uint32_t> chosen = heaviest(most);
    std::multimap<uint32_t, uint32_t> within;
    const std::unordered_set<uint32_t> listed(chosen.begin(), chosen.end());
    for (const uint32_t node : chosen) {
      uint32_t above = tree_.parent[node];
      while (above != 0 && !listed.contains(above)) above = tree_.parent[above];
      within.emplace(above, node);
    }
    list(within, 0, 0, retention.retainers);
    noteThunkChain(retention);
  }

 private:
  struct Totals {
    uint64_t bytes = 0;
    uint32_t objects = 0;
    uint32_t matches = 0;
  };

  uint64_t weightOf(uint32_t node) const {
    return totals_[0].matches > 0 ? totals_[node].matches : totals_[node].bytes;
  }

  /// Each cell of a list or a tree retains nearly as much as the one before, so only the first is of
  /// interest.
  bool continuesStructure(uint32_t node) const {
    constexpr unsigned longestCycle = 6;
    const InfoTable* kind = objects_.closureOf(node).info;
    for (unsigned i = 0; i < longestCycle && kind != nullptr && node != 0; ++i) {
      node = tree_.parent[node];
      if (objects_.closureOf(node).info == kind) return true;
    }
    return false;
  }

  std::vector<uint32_t> heaviest(size_t most) const {
    const uint64_t least = std::max<uint64_t>(1, weightOf(0) / 200);
    std::vector<uint32_t> chosen;
    for (const uint32_t node : std::span(tree_.order).subspan(1)) {
      if (weightOf(node) >= least && !continuesStructure(node)) chosen.push_back(node);
    }
    std::ranges::stable_sort(chosen, std::greater{}, [&](uint32_t node) { return weightOf(node); });
    chosen.resize(std::min(most, chosen.size()));
    return chosen;
  }

  std::string describe(uint32_t node) {
    const Root* root = objects_.rootOf(node);
    return root != nullptr ? names_.describe(*root) : names_.describe(objects_.closureOf(node));
  }

  void list(const std::multimap<uint32_t, uint32_t>& within, uint32_t above, uint64_t depth,
            std::vector<Retainer>& retainers) {
    const auto [first, last] = within.equal_range(above);
    for (auto entry = first; entry != last; ++entry) {
      const Closure closure = objects_.closureOf(entry->second);
      const Totals& totals = totals_[entry->second];
      retainers.push_back({closure ? std::optional(closure.address) : std::nullopt, describe(entry->second),
                           totals.objects, totals.bytes, totals.matches, depth});
      list(within, entry->second, depth + 1, retainers);
    }
  }

  /// Thunks of which each alone holds the next.
  void noteThunkChain(Retention& retention) {
    constexpr uint32_t shortest = 1000;
    std::vector<uint32_t> lengths(totals_.size());
    uint32_t first = 0;
    for (auto node = tree_.order.rbegin(); *node != 0; ++node) {
      lengths[*node] = isThunk(objects_.closureOf(*node).type()) ? lengths[*node] + 1 : 0;
      if (lengths[*node] > lengths[first] && weightOf(*node) > 0) first = *node;
      if (tree_.parent[*node] != 0)
        lengths[tree_.parent[*node]] = std::max(lengths[tree_.parent[*node]], lengths[*node]);
    }
    if (lengths[first] < shortest) return;
    retention.findings.push_back(
        concat("A build-up of thunks: a chain of ", withCommas(lengths[first]), " keeps ",
               byteSize(totals_[first].bytes), ". It starts with ", describe(first), " at ",
               objects_.closureOf(first).address,
               tree_.parent[first] == 0 ? "" : concat(", held by ", describe(tree_.parent[first])),
               ". Evaluate that value at each step, as foldl' and modifyIORef' do."));
  }

  const ObjectGraph& objects_;
  ObjectNames& names_;
  DominatorTree tree_;
  std::vector<Totals> totals_;
  uint64_t matchBytes_ = 0;
};

}  // namespace

Retention findRetainers(const Scene& scene, LiveHeap& heap, Namer& namer, const std::string& subject,
                        size_t most) {
  ObjectNames names(*scene.rts(), namer);
  const ObjectGraph objects(scene, heap);
  const std::vector<bool> matches = matchingNodes(scene, heap, objects, subject, names);
  Retention retention{.subject = subject, .warnings = heap.warnings};
  if (!subject.empty()) retention.paths = findRetainingPaths(objects, matches, most, names);
  Ranking(objects, matches, names).fill(retention, most);
  return retention;
}

}  // namespace gca
