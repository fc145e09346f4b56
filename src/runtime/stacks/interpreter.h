#pragma once

#include "corefile/cpu/disassembler.h"
#include "runtime/rts.h"

namespace gca {

/// Finds the C frames of GHCi's bytecode interpreter. Like a frame of StgRun, each one runs a Haskell thread.
class InterpreterFinder {
 public:
  InterpreterFinder(const Rts& rts, const Disassembler& code) : rts_(rts), code_(code) {}

  bool holds(Address pc) const;

 private:
  bool namesItself(Address function) const;

  const Rts& rts_;
  const Disassembler& code_;
  mutable std::unordered_map<Address, bool> known_;
};

}  // namespace gca
