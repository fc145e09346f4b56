#include "heap/graph/marks.h"

#include <algorithm>

namespace gca {

Marks::Marks(const Rts& rts) : shift_(std::countr_zero(rts.layout().word)) {
  // A mapping may be a terabyte that is only reserved, and only its regions that are in use get bits.
  constexpr uint64_t largestRegion = uint64_t{8} << 30U;
  Address covered;
  for (const Mapping& mapping : rts.process().mappings) {
    const bool isStatic = rts.isStatic(mapping.range.begin);
    if ((!mapping.writable && (mapping.executable || !isStatic)) || (mapping.blank && !isStatic)) continue;
    for (Address at = std::max(covered, mapping.range.begin);
         mapping.range.contains(at) && at.isAligned(rts.layout().word); at = covered) {
      const Bytes bytes = slice(rts.memory().view(at), 0, std::min(mapping.range.end - at, largestRegion));
      if (bytes.size() < rts.layout().word) break;
      regions_.push_back({at, bytes, rts.isStatic(at)});
      covered = at + bytes.size();
    }
  }
}

const Marks::Region* Marks::find(Address address) const {
  const auto after = std::ranges::upper_bound(regions_, address, {}, &Region::begin);
  if (after == regions_.begin()) return nullptr;
  const Region& region = *std::prev(after);
  return address - region.begin <= region.bytes.size() - (1U << shift_) ? &region : nullptr;
}

Marks::Region* Marks::regionAt(Address address) {
  auto* region = const_cast<Region*>(find(address));
  if (region == nullptr || region->bits) return region;
  for (Bits* bits : {&region->shared, &region->bits}) {
    bits->reset(static_cast<uint64_t*>(std::calloc(bitWords(*region), sizeof(uint64_t))));
    if (!*bits) throw std::bad_alloc();
  }
  return region;
}

bool Marks::hasBit(Bits Region::*bits, Address address) const {
  const Region* region = find(address);
  if (region == nullptr || !region->bits) return false;
  const uint64_t index = (address - region->begin) >> shift_;
  return ((region->*bits).get()[index / 64] >> (index % 64) & 1U) != 0;
}

bool Marks::isMarked(Address address) const { return hasBit(&Region::bits, address); }

bool Marks::isShared(Address address) const { return hasBit(&Region::shared, address); }

void Marks::mark(Address address) {
  if (Region* region = regionAt(address)) {
    const uint64_t index = (address - region->begin) >> shift_;
    region->bits.get()[index / 64] |= uint64_t{1} << (index % 64);
  }
}

}  // namespace gca
