#pragma once

#include <functional>

#include "corefile/cpu/disassembler.h"

namespace gca {

/// The caller's registers, for x86 code that has no unwind table, as GMP's assembly and musl have none. The
/// code is followed from the program counter to a return, and what it would take off the stack is read.
/// `startsFunction` tells a tail call from a jump. Nothing if no path leads to a return.
std::optional<Registers> unwindByEpilogue(const Disassembler& code, const Memory& memory,
                                          const Registers& registers, bool atCall,
                                          const std::function<bool(Address)>& startsFunction);

}  // namespace gca
