#pragma once

#include "corefile/cpu/disassembler.h"
#include "runtime/rts.h"

namespace gca {

/// Whether the code at `start` is the runtime's `putMVar#`. Without a symbol, it is recognised by what it
/// does.
bool isPutMVar(const Rts& rts, const Disassembler& code, Address start);

}  // namespace gca
