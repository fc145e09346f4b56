#pragma once

#include "model/frame.h"
#include "values/constructors.h"

namespace gca {

/// What GHCi's heap knows of its bytecode. A bytecode object (BCO) has no name, but it may start with a
/// breakpoint, and the compiler keeps the place of each of those. The heap is searched once, when this is
/// made.
class BreakTables {
 public:
  explicit BreakTables(const Rts& rts);

  /// The BCO that has this one among its constants, as a function has its continuations; or null.
  Address parentOf(Address bco) const;
  /// The declaration and the place of a breakpoint, by its module's array of flags. Empty if the compiler is
  /// in another process.
  Name breakpoint(Address flags, uint64_t number);
  /// The compiler's string with this number, or nothing.
  std::string stringNumbered(uint64_t unique);

 private:
  void take(const Closure& closure);
  Closure element(const Closure& array, uint64_t index);
  std::string bytesIn(const Closure& closure, unsigned depth);
  std::string declarationOf(Closure path);

  const Rts& rts_;
  Constructors constructors_;
  std::optional<AddressRange> stablePointers_;
  std::unordered_map<Address, Address> parents_;
  /// Older runtimes number stable pointers from 0, and newer ones from 1. The right start finds more tables.
  std::array<std::unordered_map<Address, Closure>, 2> tables_;
  std::unordered_map<uint64_t, Closure> strings_;
};

/// The closures that a BCO refers to, as far as they can be read.
std::vector<Closure> constantsOfBco(const Rts& rts, Address bco);

}  // namespace gca
