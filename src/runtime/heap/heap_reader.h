#pragma once

#include <deque>
#include <span>

#include "runtime/heap/object_shape.h"

namespace gca {

/// Memory that may hold closures, and that is contiguous in the core's mapping.
struct HeapRegion {
  uint64_t begin = 0;
  /// In bytes; a whole number of words.
  uint64_t size = 0;
  const uint8_t* data = nullptr;
  /// Where this region's entries start in a table that the owner of the list of regions keeps.
  uint64_t index = 0;
  /// True if the region is part of an executable or a library, and not of the heap.
  bool isStatic = false;

  bool contains(uint64_t address) const { return address - begin < size; }
};

/// All regions in the order of their addresses. The `index` of each is its position.
std::vector<HeapRegion> findHeapRegions(const Rts& rts);
/// Null if none of `regions` contains the address.
const HeapRegion* regionContaining(std::span<const HeapRegion> regions, uint64_t address);

/// Finds the region and the shape of an object, fast enough for a walk of the whole heap. Both lookups are
/// cached, so each thread needs a reader of its own. The regions may be shared, and must outlive the reader.
class HeapReader {
 public:
  HeapReader(const Rts& rts, std::span<const HeapRegion> regions) : rts_(rts), regions_(regions) {}
  HeapReader(const HeapReader&) = delete;
  HeapReader& operator=(const HeapReader&) = delete;

  /// Null if no region contains the address. The result is valid until the next call.
  [[gnu::always_inline]] const HeapRegion* regionAt(uint64_t address) {
    if (recentHeap_.contains(address)) [[likely]]
      return &recentHeap_;
    if (!recentOther_.contains(address)) return findRegion(address);
    return recentOther_.data == nullptr ? nullptr : &recentOther_;
  }
  /// The last non-static region that `regionAt` returned.
  const HeapRegion& recentHeapRegion() const { return recentHeap_; }

  /// Null unless `header` is an info pointer. The result is valid as long as this reader.
  [[gnu::always_inline]] const ObjectShape* shapeOf(uint64_t header) {
    const ObjectShape* cached = cachedShape(header);
    return cached != nullptr ? cached : findShape(header);
  }
  /// Only the fast path of `shapeOf`. Returns null for any header that `shapeOf` has not yet seen.
  [[gnu::always_inline]] const ObjectShape* cachedShape(uint64_t header) const {
    const ObjectShape* recent = recentShapes_[slotOf(header)];
    return recent != nullptr && recent->header == header ? recent : nullptr;
  }
  /// The shapes that have been met so far, by their numbers.
  const std::deque<ObjectShape>& shapes() const { return shapes_; }

 private:
  /// Enough that the common info tables of a large program seldom collide.
  static constexpr size_t shapeCacheSize = size_t{1} << 14U;

  static size_t slotOf(uint64_t header) { return header / sizeof header % shapeCacheSize; }
  [[gnu::noinline]] const HeapRegion* findRegion(uint64_t address);
  [[gnu::noinline]] const ObjectShape* findShape(uint64_t header);

  const Rts& rts_;
  std::span<const HeapRegion> regions_;
  HeapRegion recentHeap_;
  /// The most recent static region or, if it has no data, gap between two regions. Most pointers that leave
  /// the heap lead to the static closures of one executable.
  HeapRegion recentOther_;
  std::unordered_map<uint64_t, const ObjectShape*> byHeader_;
  std::deque<ObjectShape> shapes_;
  std::array<const ObjectShape*, shapeCacheSize> recentShapes_{};
};

}  // namespace gca
