#pragma once

#include "analysis/trace/break_tables.h"

namespace gca {

/// Names the bytecode objects (BCOs) of GHCi by their breakpoints. The constructor searches the whole heap,
/// and what it finds is valid only until the next garbage collection.
class BytecodeNamer {
 public:
  explicit BytecodeNamer(const Rts& rts) : rts_(rts), tables_(rts) {}

  /// Empty if no breakpoint encloses this BCO.
  Name nameOf(Address bco);
  const std::vector<Address>& allBcos() const { return tables_.bcos(); }

 private:
  std::optional<Name> ownBreakpoint(Address bco);

  const Rts& rts_;
  BreakTables tables_;
};

}  // namespace gca
