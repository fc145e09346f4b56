#include "heap/leaks/memory_use.h"

#include "heap/leaks/foreign_memory.h"
#include "runtime/heap/blocks.h"
#include "runtime/heap/heap_extent.h"

namespace gca {
namespace {

struct LiveContents {
  uint64_t bytes = 0;
  uint32_t count = 0;
  Node first = 0;
};

LiveContents liveContentsOf(HeapIndex& index, AddressRange blocks) {
  LiveContents found;
  index.live().marks.forEach(blocks, [&](Address address) {
    const ObjectGraph::Object object = index.graph().at(address.value());
    if (found.count++ == 0) found.first = object.node;
    found.bytes += object.bytes;
  });
  found.bytes = std::min(found.bytes, blocks.size());
  return found;
}

/// Classifies the runtime's blocks by use. The objects in ordinary blocks are not examined: their total is
/// that of all live objects, minus those in other blocks.
class BlockAccountant {
 public:
  BlockAccountant(HeapIndex& index, MemoryUse& use, WasteByObject& waste)
      : index_(index), layout_(index.graph().rts().layout()), use_(use), waste_(waste) {}

  void add(const BlockGroup& group) {
    const uint64_t size = group.range.size();
    const Address megablock = group.range.begin.alignedDown(layout_.megablockSize());
    if (std::exchange(megablock_, megablock) != megablock) {
      endMegablock();
      use_.descriptors += layout_.firstBlockOffset;
    }
    const auto has = [&](uint64_t flags) { return (group.flags & flags) != 0; };
    if (group.free) {
      const bool whole = size >= layout_.megablockSize() - layout_.firstBlockOffset;
      (whole ? use_.reserve : holes_) += size;
    } else if (has(layout_.blockCompact)) {
      // All of a live region is in the tallies.
      const bool live = index_.live().marks.isMarked(compactRegionOf(index_.graph().rts(), group));
      (live ? fixed_ : use_.garbage) += size;
      addRestOfMegablock(group);
    } else if (has(layout_.blockPinned | layout_.blockLarge)) {
      addFixed(group, has(layout_.blockPinned));
      addRestOfMegablock(group);
    } else if (has(layout_.blockEvacuated | layout_.blockNonmoving)) {
      ordinary_ += size;
      nonmoving_ |= has(layout_.blockNonmoving);
    } else {
      const uint64_t live = liveContentsOf(index_, group.range).bytes;
      young_ += live;
      use_.nursery += size - live;
    }
  }

  void finish() {
    endMegablock();
    uint64_t live = 0;
    for (const LiveHeap::Tally& tally : index_.live().tallies) {
      live += tally.bytes;
      if (tally.info->type == ClosureType::STACK || tally.info->type == ClosureType::TSO)
        use_.stacks += tally.bytes;
    }
    const auto less = [](uint64_t whole, uint64_t part) { return whole - std::min(whole, part); };
    use_.data = less(live, use_.stacks + use_.pinned);
    use_.garbage += less(ordinary_, less(live, fixed_ + young_));
    use_.movable = nonmoving_ ? 0 : less(live, fixed_);
  }

 private:
  /// A huge group has the rest of its last megablock too.
  void addRestOfMegablock(const BlockGroup& group) {
    if (group.range.size() > layout_.megablockSize())
      use_.slop += group.range.end.alignedUp(layout_.megablockSize()) - group.range.end;
  }

  void addFixed(const BlockGroup& group, bool pinned) {
    const LiveContents live = liveContentsOf(index_, group.range);
    const uint64_t size = group.range.size();
    const uint64_t rest = size - live.bytes;
    fixed_ += live.bytes;
    use_.pinned += pinned ? live.bytes : 0;
    const bool shares = pinned && size == layout_.blockSize();
    (live.count == 0 ? use_.garbage : shares ? use_.pinnedWaste : use_.slop) += rest;
    if (live.count == 0) return;
    if (firstImmovable_ == 0) firstImmovable_ = live.first;
    if (shares && rest > live.bytes) waste_[live.first] = {live.count, static_cast<uint32_t>(rest)};
  }

  void endMegablock() {
    if (firstImmovable_ != 0 && holes_ > 0) waste_[firstImmovable_].fragmentation = holes_;
    use_.fragmentation += std::exchange(holes_, 0);
    firstImmovable_ = 0;
  }

  HeapIndex& index_;
  const Layout& layout_;
  MemoryUse& use_;
  WasteByObject& waste_;
  /// The megablock being read, the size of its free blocks, and its first immovable object.
  Address megablock_;
  uint64_t holes_ = 0;
  Node firstImmovable_ = 0;
  /// The bytes of ordinary blocks, and the bytes of the live objects in other blocks.
  uint64_t ordinary_ = 0;
  uint64_t fixed_ = 0;
  uint64_t young_ = 0;
  bool nonmoving_ = false;
};

}  // namespace

MemoryUse measureMemory(HeapIndex& index, WasteByObject& waste) {
  const Rts& rts = index.graph().rts();
  MemoryUse use;
  BlockAccountant accountant(index, use, waste);
  forEachBlockGroup(rts, [&](const BlockGroup& group) { accountant.add(group); });
  accountant.finish();
  measureForeignMemory(rts.process(), heapRanges(rts), use);
  return use;
}

}  // namespace gca
