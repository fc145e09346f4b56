#pragma once

#include "heap/graph/marks.h"

namespace gca {

/// A compact region is freed only as a whole, so one pointer into it keeps all of it. In the graph of live
/// objects, the region's COMPACT_NFDATA object stands for the bytes that no other live object accounts for,
/// and each entry has an edge to it.
struct CompactRegion {
  /// The region's COMPACT_NFDATA object.
  Address owner;
  /// The size of the region's blocks, minus that of the other live objects in them.
  uint64_t remainingBytes = 0;
  /// The live objects in the region that may have a referrer outside it.
  std::vector<Address> entries;
};

/// The regions that have a marked object, in the order of their owners' addresses.
std::vector<CompactRegion> findLiveCompactRegions(const Rts& rts, const Marks& marks);

}  // namespace gca
