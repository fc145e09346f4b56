#include "heap/graph/collected_cafs.h"

#include <unordered_set>

#include "runtime/heap/generations.h"
#include "runtime/heap/static_references.h"

namespace gca {
namespace {

/// The static closures that were live at the last major garbage collection, and so are still intact. Anything
/// live now was live then, so the static links that start from it date from that collection. Other links may
/// be older.
std::unordered_set<Address> survivorsOfLastCollection(const Rts& rts, const LiveHeap& heap) {
  std::unordered_set<Address> survivors;
  heap.marks.forEachStatic([&](Address live) {
    for (Address at = live; rts.isStatic(at) && survivors.insert(at).second;)
      at = visitedBefore(rts, rts.closureAt(at));
  });
  return survivors;
}

}  // namespace

std::optional<Address> findCollectedCaf(const Scene& scene, const LiveHeapSource& liveHeap,
                                        const Closure& closure) {
  const Rts& rts = *scene.rts();
  const std::vector<Address>& generations = scene.runtime().generations;
  const bool hadMajorCollection = !generations.empty() && countCollections(rts, {&generations.back(), 1}) > 0;
  if (!hadMajorCollection) return std::nullopt;

  std::optional<std::unordered_set<Address>> survivors;
  const auto hasSurvived = [&](const Closure& caf) {
    if (liveHeap().marks.isMarked(caf.address)) return true;
    // A collection in progress is rebuilding the static links, and may have freed what it has not visited.
    if (scene.collecting()) return false;
    if (!survivors) survivors = survivorsOfLastCollection(rts, liveHeap());
    return survivors->contains(caf.address);
  };
  std::unordered_set<Address> seen;
  for (std::vector<Closure> pending = {closure}; !pending.empty();) {
    const Closure next = pending.back();
    pending.pop_back();
    if (!rts.isStatic(next.address) || !seen.insert(next.address).second) continue;
    const bool isCaf = next.type() == ClosureType::IND_STATIC;
    if (isCaf && !rts.isStatic(rts.pointerOrNull(next.address, rts.layout().indirectee))) {
      if (!hasSurvived(next)) return next.address;
    } else if (isCaf || isConstructor(next.type())) {
      forEachReferent(rts, next, [&](Address pointer) { pending.push_back(rts.closureAt(pointer)); });
    }
  }
  return std::nullopt;
}

}  // namespace gca
