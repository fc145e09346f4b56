#include "heap/marks.h"

#include <algorithm>

namespace gca {

Marks::Marks(const Rts& rts) : shift_(std::countr_zero(rts.layout().word)) {
  // Small enough that the ranks of a region fit in 32 bits.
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
  region->bits.reset(static_cast<uint64_t*>(std::calloc(bitWords(*region), sizeof(uint64_t))));
  if (!region->bits) throw std::bad_alloc();
  return region;
}

bool Marks::isMarked(Address address) const {
  const Region* region = find(address);
  if (region == nullptr || !region->bits) return false;
  const uint64_t index = (address - region->begin) >> shift_;
  return (region->bits.get()[index / 64] >> (index % 64) & 1U) != 0;
}

void Marks::mark(Address address) {
  if (Region* region = regionAt(address)) {
    const uint64_t index = (address - region->begin) >> shift_;
    region->bits.get()[index / 64] |= uint64_t{1} << (index % 64);
  }
}

uint64_t Marks::number() {
  uint64_t total = 0;
  for (Region& region : regions_) {
    if (region.isStatic || !region.bits) continue;
    region.before = total;
    region.ranks.resize(bitWords(region));
    for (size_t word = 0; word < region.ranks.size(); ++word) {
      region.ranks[word] = static_cast<uint32_t>(total - region.before);
      total += std::popcount(region.bits.get()[word]);
    }
  }
  return total;
}

std::optional<uint64_t> Marks::numberOf(Address address) const {
  const Region* region = find(address);
  if (region == nullptr || region->ranks.empty()) return std::nullopt;
  const uint64_t index = (address - region->begin) >> shift_;
  const uint64_t bits = region->bits.get()[index / 64];
  const uint64_t own = uint64_t{1} << (index % 64);
  if ((bits & own) == 0) return std::nullopt;
  return region->before + region->ranks[index / 64] + std::popcount(bits & (own - 1));
}

}  // namespace gca
