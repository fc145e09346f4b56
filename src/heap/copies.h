#pragma once

#include "heap/column.h"
#include "support/bytes.h"

namespace gca {

/// Tells which strings have been seen before. It remembers a bounded number, so among very many different
/// ones it misses some copies.
class CopyFinder {
 public:
  /// For about so many strings.
  CopyFinder(MemoryBudget& budget, uint64_t count);

  /// `bytes` must outlive this. An array that is filled with one value is a buffer, and no copy.
  bool isCopy(Bytes bytes);
  /// Of a string that is known only by a hash of all of it.
  bool isCopy(uint64_t hash);

  static uint64_t mix(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * 0x9e3779b97f4a7c15;
    return hash ^ hash >> 29U;
  }

 private:
  struct Seen {
    uint64_t hash;
    const uint8_t* bytes;
  };

  Column<Seen> seen_;
};

}  // namespace gca
