#pragma once

#include <vector>

#include "corefile/cpu/disassembler.h"
#include "runtime/rts.h"

// These functions follow jumps and branches through one Haskell procedure and its continuations. They step
// over calls to C.

namespace gca {

/// Whether the code at `from` can reach `to` without entering a function or a thunk.
bool flowsTo(const Rts& rts, const Disassembler& code, Address from, Address to);

/// The addresses that the code at `from` can put in registers or in memory before it leaves its procedure.
std::vector<Address> addressesUsedBy(const Rts& rts, const Disassembler& code, Address from);

/// The targets of the jumps by which the code at `from` leaves its procedure, except those that depend on a
/// register.
std::vector<Address> exitsOf(const Rts& rts, const Disassembler& code, Address from);

}  // namespace gca
