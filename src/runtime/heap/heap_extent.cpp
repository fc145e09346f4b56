#include "runtime/heap/heap_extent.h"

#include "runtime/heap/generations.h"

namespace gca {
namespace {

/// Adjacent mappings, of which the first starts with a megablock.
struct HeapRun {
  AddressRange range;
  std::vector<const Mapping*> mappings;
};

std::vector<HeapRun> heapRuns(const Rts& rts) {
  std::vector<HeapRun> runs;
  for (const Mapping& mapping : rts.process().mappings) {
    const Address first = mapping.range.begin.alignedUp(rts.layout().megablockSize());
    if (!mapping.writable || !mapping.path.empty() || !mapping.range.contains(first)) continue;
    // The later megablocks of a huge object have no descriptors.
    if (runs.empty() || runs.back().range.end != mapping.range.begin) {
      if (!mayHoldHeap(mapping) || !isMegablock(rts, first)) continue;
      runs.push_back({{first, first}});
    }
    runs.back().range.end = mapping.range.end;
    runs.back().mappings.push_back(&mapping);
  }
  return runs;
}

/// The end of the last megablock that has descriptors, or of the huge object that starts in it.
Address endOfUse(const Rts& rts, const HeapRun& run) {
  const Layout& layout = rts.layout();
  const uint64_t size = layout.megablockSize();
  for (size_t i = run.mappings.size(); i > 0; --i) {
    const Mapping* mapping = run.mappings[i - 1];
    if (!mayHoldHeap(*mapping)) continue;
    const AddressRange held{mapping->range.begin, mapping->range.begin + mapping->bytesHeld};
    for (Address at = (held.end - 1).alignedDown(size); held.contains(at); at = at - size) {
      if (!isMegablock(rts, at)) continue;
      const Address first = at + layout.firstBlockOffset;
      const uint64_t blocks = rts.tryNumber(blockDescriptor(layout, first), layout.blockCount).value_or(0);
      return std::min(run.range.end, (first + blocks * layout.blockSize()).alignedUp(size));
    }
  }
  return run.range.begin;
}

}  // namespace

bool mayHoldHeap(const Mapping& mapping) {
  return mapping.writable && mapping.path.empty() && !mapping.blank;
}

std::vector<AddressRange> heapRanges(const Rts& rts) {
  const uint64_t megablock = rts.layout().megablockSize();
  std::vector<AddressRange> ranges;
  for (const HeapRun& run : heapRuns(rts)) {
    // On Linux the reserved address space allows no access. On macOS it is writable, and only block
    // descriptors distinguish the used heap from it.
    const AddressRange used{run.range.begin,
                            rts.process().platform.reserveIsWritable() ? endOfUse(rts, run) : run.range.end};
    ranges.push_back({used.begin, used.begin + used.size() / megablock * megablock});
  }
  return ranges;
}

uint64_t heapExtent(const Rts& rts) {
  uint64_t bytes = 0;
  for (const AddressRange range : heapRanges(rts)) bytes += range.size();
  return bytes;
}

}  // namespace gca
