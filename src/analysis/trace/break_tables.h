#pragma once

#include <map>

#include "model/frame.h"
#include "values/constructors.h"

namespace gca {

/// The decoded operands of a BRK_FUN bytecode instruction.
struct BreakInstruction {
  /// The array of breakpoint flags of the instruction's module.
  Address flags;
  std::string module;
  /// Valid only if the compiler has InternalModBreaks.
  std::string unit;
  /// Two operands of 16 bits. The first is the number of a tick in ModBreaks. Where the compiler has
  /// InternalModBreaks (GHC 9.14), they are instead the high and the low half of a key in that.
  std::array<uint64_t, 2> numbers{};
  uint64_t costCentreLiteral = 0;
};

/// The breakpoint tables in GHCi's heap. A bytecode object (BCO) has no name, but it may start with a
/// breakpoint, and the compiler records the source location of each breakpoint. The constructor searches the
/// heap once.
class BreakTables {
 public:
  explicit BreakTables(const Rts& rts);

  /// All the BCOs that the search found, including dead ones.
  const std::vector<Address>& bcos() const { return bcos_; }
  /// The BCO that has `bco` among its constants, as a function has its continuations. Null if there is none.
  Address parentOf(Address bco) const;
  /// The declaration and source location of a breakpoint. Gives only the module if the compiler is in another
  /// process.
  Name nameOf(const BreakInstruction& breakpoint);
  /// The compiler's FastString with this unique, or an empty string.
  std::string stringNumbered(uint64_t unique);

 private:
  /// The unit's name and the module's name.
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
  /// Older runtimes number stable pointers from 0, and newer ones from 1. Both are tried, and the correct
  /// base is the one that finds more tables.
  std::array<std::unordered_map<Address, Closure>, 2> tables_;
  /// The InternalModBreaks of each module. There can be several if the module was reloaded, or if a garbage
  /// collection moved the table.
  std::map<ModuleId, std::vector<Closure>> internalTables_;
  std::unordered_map<uint64_t, Closure> strings_;
};

/// The closures that a BCO refers to, as far as they can be read.
std::vector<Closure> constantsOfBco(const Rts& rts, Address bco);

}  // namespace gca
