#include "heap/leaks/account.h"

#include "runtime/heap/blocks.h"
#include "runtime/heap/closure_layout.h"
#include "runtime/heap/heap_extent.h"

namespace gca {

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
  forEachBlockGroup(rts, [&](const BlockGroup& group) {
    if (group.free || (group.flags & layout.blockPinned) == 0) return;
    uint64_t live = 0;
    heap.marks.forEach(group.range, [&](Address object) {
      try {
        live += closureBytes(rts, rts.closureAt(object));
      } catch (const MissingMemory&) {
        return;
      }
    });
    const uint64_t used = rts.pointerOrNull(group.descriptor, layout.blockFree) - group.range.begin;
    if (live > 0 && used <= group.range.size()) kept += used - std::min(used, live);
  });
  return kept;
}

}  // namespace gca
