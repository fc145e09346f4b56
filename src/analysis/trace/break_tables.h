#pragma once

#include <map>

#include "model/frame.h"
#include "values/constructors.h"

namespace gca {

/// What the instruction BRK_FUN says.
struct BreakInstruction {
  /// Its module's array of flags.
  Address flags;
  std::string module;
  /// Only right where the compiler has InternalModBreaks.
  std::string unit;
  /// Two operands of 16 bits. The first is the number of a tick in ModBreaks. Where the compiler has
  /// InternalModBreaks (GHC 9.14), they are instead the high and the low half of a key in that.
  std::array<uint64_t, 2> numbers{};
  uint64_t costCentreLiteral = 0;
};

/// What GHCi's heap knows of its bytecode. A bytecode object (BCO) has no name, but it may start with a
/// breakpoint, and the compiler keeps the place of each of those. The heap is searched once, when this is
/// made.
class BreakTables {
 public:
  explicit BreakTables(const Rts& rts);

  /// All that the search found, dead ones included.
  const std::vector<Address>& bcos() const { return bcos_; }
  /// The BCO that has this one among its constants, as a function has its continuations; or null.
  Address parentOf(Address bco) const;
  /// The declaration and the place of a breakpoint. Only its module if the compiler is in another process.
  Name nameOf(const BreakInstruction& breakpoint);
  /// The compiler's string with this number, or nothing.
  std::string stringNumbered(uint64_t unique);

 private:
  /// The names of its unit and of itself.
  using ModuleId = std::pair<std::string, std::string>;

  void take(const Closure& closure);
  ModuleId moduleId(const Closure& module);
  Closure lookUp(const Closure& intMap, uint64_t key);
  Name placeOfTick(const Closure& table, unsigned placesField, uint64_t tick);
  Name placeByFlags(const BreakInstruction& breakpoint);
  std::vector<Name> placesByKey(const Closure& internalTable, uint64_t key);
  Closure element(const Closure& array, uint64_t index);
  std::string bytesIn(const Closure& closure, unsigned depth);
  std::string declarationOf(Closure path);

  const Rts& rts_;
  Constructors constructors_;
  std::optional<AddressRange> stablePointers_;
  std::vector<Address> bcos_;
  std::unordered_map<Address, Address> parents_;
  /// Older runtimes number stable pointers from 0, and newer ones from 1. The right start finds more tables.
  std::array<std::unordered_map<Address, Closure>, 2> tables_;
  /// InternalModBreaks. A module that was loaded again, or moved by a collection, can have several.
  std::map<ModuleId, std::vector<Closure>> internalTables_;
  std::unordered_map<uint64_t, Closure> strings_;
};

/// The closures that a BCO refers to, as far as they can be read.
std::vector<Closure> constantsOfBco(const Rts& rts, Address bco);

}  // namespace gca
