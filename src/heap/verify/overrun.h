#pragma once

#include "heap/graph/marks.h"
#include "heap/verify/pattern.h"
#include "runtime/heap/blocks.h"

namespace gca {

/// Goes from a damaged word back to the array whose end was overrun. Where two arrays could be that one, it
/// gives none.
class OverrunSearch {
 public:
  /// `reached` has objects that are sure to be there.
  OverrunSearch(const Rts& rts, const Marks& reached);

  /// The run of damage around `word`, which is wrong for sure.
  Damage explain(Address word) const;
  /// An overrun that has put one of `values` anywhere, in use or not. The collector takes an odd header for a
  /// forwarding pointer and copies it into fields, so the program may die far from the overrun, and much
  /// later.
  std::optional<Damage> findSourceOf(Visitor<Address> isWanted, uint64_t maxBytes) const;
  /// Where that overrun has been collected since: the moving array in use that is full of the same byte, if
  /// all such have one size.
  std::optional<Damage> findFilledWith(char byte) const;
  /// The damage to a stack whose header is whole, with the array that lies just before the stack.
  Damage explainInside(Address stack, Address word, uint64_t maxBytes) const;

 private:
  /// An object where it lies, even if a collection has copied it since.
  struct LocatedObject {
    Address address;
    Address end;
    /// Of a byte array; empty for all else.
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
