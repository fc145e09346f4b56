#include "heap/graph/compact_regions.h"

#include <map>

#include "runtime/heap/blocks.h"
#include "runtime/heap/closure_layout.h"

namespace gca {

std::vector<CompactRegion> findLiveCompactRegions(const Rts& rts, const Marks& marks) {
  std::map<Address, std::vector<AddressRange>> blocksByOwner;
  forEachBlockGroup(rts, [&](const BlockGroup& group) {
    if (const Address owner = compactRegionOf(rts, group)) blocksByOwner[owner].push_back(group.range);
  });
  std::vector<CompactRegion> regions;
  // Objects of a region point only at others of the same region, and at constants.
  Marks referredFromInside(rts);
  for (const auto& [owner, blocks] : blocksByOwner) {
    uint64_t size = 0;
    uint64_t liveBytes = 0;
    for (const AddressRange& range : blocks) {
      size += range.size();
      marks.forEach(range, [&, ownerAddress = owner](Address object) {
        if (object == ownerAddress) return;
        try {
          const Closure closure = rts.closureAt(object);
          liveBytes += closureBytes(rts, closure);
          forEachReferent(rts, closure, [&](Address child) { referredFromInside.mark(rts.untag(child)); });
        } catch (const MissingMemory&) {
          // Marking stopped at the same place, and has warned of it.
        }
      });
    }
    if (liveBytes == 0 && !marks.isMarked(owner)) continue;
    CompactRegion& region = regions.emplace_back(CompactRegion{owner, size - std::min(size, liveBytes)});
    for (const AddressRange& range : blocks) {
      marks.forEach(range, [&](Address object) {
        if (object != region.owner && (marks.isShared(object) || !referredFromInside.isMarked(object)))
          region.entries.push_back(object);
      });
    }
  }
  return regions;
}

}  // namespace gca
