#pragma once

#include "model/heap_damage.h"
#include "runtime/rts.h"

namespace gca {

/// What the bytes have in common that were written over a word: the means to tell how far that write went.
class Pattern {
 public:
  Pattern(const Rts& rts, Address word);

  /// The bytes repeat, and are not all zero. Chance hardly ever continues such a pattern.
  bool isDistinct() const { return !period_.empty() && period_.find_first_not_of('\0') != std::string::npos; }
  /// They repeat, or are text. Otherwise all that is known is that they are no pointers.
  bool isKnown() const { return !period_.empty() || text_; }

  /// Where it ends, from `from` on, or `limit`.
  Address end(Address from, Address limit) const;
  /// Where it starts, from `from` back, or `limit`.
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
