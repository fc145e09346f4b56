#pragma once

#include "heap/graph/marks.h"
#include "heap/verify/pattern.h"
#include "runtime/heap/blocks.h"

namespace gca {

/// Traces a buffer overflow from a damaged word back to the byte array that was overrun. If two arrays are
/// equally likely, it names neither.
class OverrunSearch {
 public:
  /// `reached` marks the objects that are known to be intact.
  OverrunSearch(const Rts& rts, const Marks& reached);

  /// The overwritten range around `word`, which is known to be damaged.
  Damage explain(Address word) const;
  /// Finds an overrun that wrote a wanted value anywhere, in live memory or not. The collector takes an odd
  /// header for a forwarding pointer and copies it into fields, so the program may die far from the overrun,
  /// and much later.
  std::optional<Damage> findSourceOf(Visitor<Address> isWanted, uint64_t maxBytes) const;
  /// For an overrun whose memory has been collected since: finds a live unpinned array that is filled with
  /// the same byte, provided that all such arrays have the same size.
  std::optional<Damage> findFilledWith(char byte) const;
  /// The damage to a stack whose header is intact, with the array that lies just before the stack.
  Damage explainInside(Address stack, Address word, uint64_t maxBytes) const;

 private:
  /// An object at its original address, even if a garbage collection has since copied it.
  struct LocatedObject {
    Address address;
    Address end;
    /// The contents of a byte array. Empty for any other object.
    AddressRange payload;

    bool isByteArray() const { return static_cast<bool>(payload.begin); }
  };
  struct Origin {
    LocatedObject array;
    /// A header must have followed the array, so it was not allocated on top of an earlier overrun.
    bool hadNeighbour = false;
  };

  const BlockGroup* groupAt(Address address) const;
  bool has(const BlockGroup& group, uint64_t flag) const { return !group.free && (group.flags & flag) != 0; }
  AddressRange extentAround(const BlockGroup& group, Address address) const;
  std::optional<LocatedObject> objectAt(Address address, Address limit) const;
  std::vector<LocatedObject> objectsUpTo(const BlockGroup& group, Address last) const;
  std::optional<Origin> traceBack(Address word, const Pattern& pattern, bool sure) const;
  std::optional<Origin> amongLastOf(const BlockGroup& group, Address last, const Pattern& pattern,
                                    bool adjacent) const;
  Address endOfRun(Address word, const Pattern& pattern) const;
  SuspectArray suspect(const LocatedObject& array) const;
  Damage overrunOf(const LocatedObject& array, Address word, const Pattern& pattern) const;
  Damage damageIn(AddressRange range) const;
  void scan(uint64_t maxBytes, Visitor<Address, Address> visit) const;

  const Rts& rts_;
  const Layout& layout_;
  const Marks& reached_;
  std::vector<BlockGroup> groups_;
};

}  // namespace gca
