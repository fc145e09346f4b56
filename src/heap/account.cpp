#include "heap/account.h"

#include "runtime/heap/closure_layout.h"
#include "runtime/heap/generations.h"
#include "runtime/heap/heap_extent.h"

namespace gca {
namespace {

/// Blocks that were allocated as one, and share the first one's descriptor.
struct BlockGroup {
  AddressRange range;
  Address descriptor;
  uint64_t flags = 0;
  bool free = false;
};

template <typename Visit>
void forEachBlockGroup(const Rts& rts, Visit visit) {
  const Layout& layout = rts.layout();
  const uint64_t megablock = layout.megablockSize();
  const uint64_t freeMark = layout.word == sizeof(uint64_t) ? UINT64_MAX : UINT32_MAX;
  Address at;
  for (const Mapping& mapping : rts.process().mappings) {
    if (!mayHoldHeap(mapping)) continue;
    const AddressRange held{mapping.range.begin, mapping.range.begin + mapping.bytesHeld};
    for (at = std::max(at, held.begin.alignedUp(megablock)); held.contains(at);) {
      if (at.isAligned(megablock)) at += isMegablock(rts, at) ? layout.firstBlockOffset : megablock;
      if (at.isAligned(megablock)) continue;
      const Address descriptor = blockDescriptor(layout, at);
      const uint64_t blocks = std::max<uint64_t>(1, rts.tryNumber(descriptor, layout.blockCount).value_or(0));
      const BlockGroup group{{at, at + blocks * layout.blockSize()},
                             descriptor,
                             rts.tryNumber(descriptor, layout.blockFlags).value_or(0),
                             rts.tryNumber(descriptor, layout.blockFree) == freeMark};
      visit(group);
      const bool huge = group.range.end > at.alignedUp(megablock);
      at = std::max(at + layout.blockSize(), huge ? group.range.end.alignedUp(megablock) : group.range.end);
    }
  }
}

}  // namespace

HeapAccount readHeapAccount(const Scene& scene) {
  const Rts& rts = *scene.rts();
  const Layout& layout = rts.layout();
  HeapAccount account{.total = heapExtent(rts)};
  for (const Address generation : scene.runtime().generations) {
    const auto number = [&](Field field) { return rts.tryNumber(generation, field).value_or(0); };
    account.generations.push_back({rts.words(number(layout.generationWords)),
                                   number(layout.generationLargeBlockCount) * layout.blockSize(),
                                   number(layout.generationCompactBlockCount) * layout.blockSize(),
                                   number(layout.generationCollections)});
  }
  forEachBlockGroup(rts, [&](const BlockGroup& group) {
    const auto has = [&](uint64_t flag) { return (group.flags & flag) != 0; };
    const uint64_t bytes = group.range.size();
    if (group.free && bytes < layout.megablockSize() - layout.firstBlockOffset)
      account.fragmentation += bytes;
    (group.free                   ? account.free
     : has(layout.blockCompact)   ? account.compact
     : has(layout.blockPinned)    ? account.pinned
     : has(layout.blockLarge)     ? account.large
     : has(layout.blockNonmoving) ? account.nonmoving
     : has(layout.blockEvacuated) ? account.small
                                  : account.nursery) += bytes;
  });
  return account;
}

uint64_t bytesKeptWithLiveObjects(const Scene& scene, const LiveHeap& heap) {
  const Rts& rts = *scene.rts();
  const Layout& layout = rts.layout();
  uint64_t kept = 0;
  // A region lives or dies as a whole, whichever of its blocks the live objects are in.
  std::unordered_map<Address, std::pair<uint64_t, uint64_t>> regions;
  forEachBlockGroup(rts, [&](const BlockGroup& group) {
    if (group.free || (group.flags & (layout.blockPinned | layout.blockCompact)) == 0) return;
    uint64_t live = 0;
    heap.marks.forEach(group.range, [&](Address object) {
      try {
        live += closureBytes(rts, rts.closureAt(object));
      } catch (const MissingMemory&) {
        return;
      }
    });
    if ((group.flags & layout.blockCompact) != 0) {
      auto& [size, reached] = regions[rts.pointerOrNull(group.range.begin, layout.compactBlockOwner)];
      size += group.range.size();
      reached += live;
    } else if (const uint64_t used =
                   rts.pointerOrNull(group.descriptor, layout.blockFree) - group.range.begin;
               live > 0 && used <= group.range.size()) {
      kept += used - std::min(used, live);
    }
  });
  for (const auto& [owner, bytes] : regions)
    kept += bytes.second == 0 ? 0 : bytes.first - std::min(bytes.first, bytes.second);
  return kept;
}

}  // namespace gca
