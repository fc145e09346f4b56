#pragma once

#include "model/heap_damage.h"
#include "runtime/rts.h"

namespace gca {

/// The pattern of the bytes that overwrote a word. It tells how far that write went.
class Pattern {
 public:
  Pattern(const Rts& rts, Address word);

  /// The bytes repeat, and are not all zero. Chance hardly ever continues such a pattern.
  bool isDistinct() const { return !period_.empty() && period_.find_first_not_of('\0') != std::string::npos; }
  /// The bytes repeat, or are text. Otherwise it is only known that they are not pointers.
  bool isKnown() const { return !period_.empty() || text_; }

  /// The first address from `from` on that does not match, or `limit`.
  Address end(Address from, Address limit) const;
  /// The start of the matching bytes that end at `from`, or `limit`.
  Address start(Address from, Address limit) const;
  bool covers(AddressRange range) const { return end(range.begin, range.end) >= range.end; }

 private:
  bool fits(Address byte) const;

  const Rts& rts_;
  /// Where a period starts.
  Address origin_;
  std::string period_;
  bool text_ = false;
};

}  // namespace gca
