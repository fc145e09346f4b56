#include "runtime/heap/heap_reader.h"

#include <algorithm>

namespace gca {

std::vector<HeapRegion> findHeapRegions(const Rts& rts) {
  // A mapping may be a terabyte that is mostly just reserved. Splitting it means that only the used part
  // needs mark bits.
  constexpr uint64_t maxRegionBytes = uint64_t{8} << 30U;
  const unsigned word = rts.layout().word;
  std::vector<HeapRegion> regions;
  Address covered;
  for (const Mapping& mapping : rts.process().mappings) {
    const bool isStatic = rts.isStatic(mapping.range.begin);
    if ((!mapping.writable && (mapping.executable || !isStatic)) || (mapping.blank && !isStatic)) continue;
    for (Address at = std::max(covered, mapping.range.begin);
         mapping.range.contains(at) && at.isAligned(word); at = covered) {
      const Bytes bytes = slice(rts.memory().view(at), 0, std::min(mapping.range.end - at, maxRegionBytes));
      if (bytes.size() < word) break;
      regions.push_back(
          {at.value(), bytes.size() / word * word, bytes.data(), regions.size(), rts.isStatic(at)});
      covered = at + bytes.size();
    }
  }
  return regions;
}

const HeapRegion* regionContaining(std::span<const HeapRegion> regions, uint64_t address) {
  const auto after = std::ranges::upper_bound(regions, address, {}, &HeapRegion::begin);
  return after != regions.begin() && after[-1].contains(address) ? &after[-1] : nullptr;
}

const HeapRegion* HeapReader::findRegion(uint64_t address) {
  const auto after = std::ranges::upper_bound(regions_, address, {}, &HeapRegion::begin);
  const HeapRegion before = after == regions_.begin() ? HeapRegion{} : after[-1];
  if (before.contains(address)) return &((before.isStatic ? recentOther_ : recentHeap_) = before);
  const uint64_t gap = before.begin + before.size;
  recentOther_ = {gap, (after == regions_.end() ? UINT64_MAX : after->begin) - gap};
  return nullptr;
}

const ObjectShape* HeapReader::findShape(uint64_t header) {
  auto known = byHeader_.find(header);
  if (known == byHeader_.end()) {
    const InfoTable* info = rts_.info(Address(header));
    if (info == nullptr) return nullptr;
    ObjectShape& shape = shapes_.emplace_back(ObjectShape::of(rts_, *info));
    shape.number = static_cast<uint32_t>(byHeader_.size());
    known = byHeader_.emplace(header, &shape).first;
  }
  return recentShapes_[slotOf(header)] = known->second;
}

}  // namespace gca
