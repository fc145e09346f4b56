#pragma once

#include <bit>
#include <cstdlib>
#include <memory>

#include "runtime/rts.h"

namespace gca {

/// Two bits for each word of the memory that may hold closures: whether a live object starts there, and
/// whether that is shared, which is to have more than one referrer. They are zero pages until they are set.
class Marks {
 public:
  using Bits = std::unique_ptr<uint64_t, decltype(&std::free)>;

  struct Region {
    Address begin;
    Bytes bytes;
    /// Part of an executable or a library, and not of the heap.
    bool isStatic = false;
    Bits bits{nullptr, &std::free};
    Bits shared{nullptr, &std::free};
  };

  explicit Marks(const Rts& rts);

  /// Null if none holds `address`. The result has its bits.
  Region* regionAt(Address address);
  bool isMarked(Address address) const;
  bool isShared(Address address) const;
  void mark(Address address);

  /// Calls `visit(address)` for each marked object of the heap that starts in `range`, lowest first.
  template <typename Visit>
  void forEach(AddressRange range, Visit visit) const {
    for (const Region& region : regions_) {
      if (!region.isStatic) forEachIn(region, range, visit);
    }
  }
  template <typename Visit>
  void forEach(Visit visit) const {
    forEach(everywhere, visit);
  }
  /// The same for the marked static closures.
  template <typename Visit>
  void forEachStatic(Visit visit) const {
    for (const Region& region : regions_) {
      if (region.isStatic) forEachIn(region, everywhere, visit);
    }
  }

  /// In the order of their addresses. Those that no pointer has led to have no bits.
  const std::vector<Region>& regions() const { return regions_; }
  uint64_t bitWords(const Region& region) const { return (region.bytes.size() >> shift_) / 64 + 1; }

 private:
  static constexpr AddressRange everywhere{Address(), Address(UINT64_MAX)};

  const Region* find(Address address) const;
  bool hasBit(Bits Region::*bits, Address address) const;

  template <typename Visit>
  void forEachIn(const Region& region, AddressRange range, Visit& visit) const {
    if (!region.bits || range.end <= region.begin) return;
    const uint64_t first = range.begin > region.begin ? (range.begin - region.begin) >> shift_ : 0;
    const uint64_t end = std::min<uint64_t>(range.end - region.begin, region.bytes.size()) >> shift_;
    for (uint64_t word = first / 64; word * 64 < end; ++word) {
      for (uint64_t bits = region.bits.get()[word]; bits != 0; bits &= bits - 1) {
        const uint64_t index = word * 64 + std::countr_zero(bits);
        if (index >= first && index < end) visit(region.begin + (index << shift_));
      }
    }
  }

  unsigned shift_;
  std::vector<Region> regions_;
};

}  // namespace gca
