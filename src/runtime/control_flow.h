#pragma once

#include <vector>

#include "corefile/cpu/disassembler.h"
#include "runtime/rts.h"

// Follows jumps and branches through one Haskell procedure and its continuations. Calls of C are passed over.

namespace gca {

/// Whether the code at `from` can come to `to` without entering a function or a thunk.
bool flowsTo(const Rts& rts, const Disassembler& code, Address from, Address to);

/// The addresses that the code at `from` can put in registers or in memory before it leaves its procedure.
std::vector<Address> addressesUsedBy(const Rts& rts, const Disassembler& code, Address from);

/// Where the code at `from` goes when it leaves its procedure, as far as no register decides that.
std::vector<Address> exitsOf(const Rts& rts, const Disassembler& code, Address from);

}  // namespace gca
