#pragma once

#include "corefile/cpu/disassembler.h"
#include "runtime/rts.h"

namespace gca {

/// For a frame in the runtime's code that has no symbol: how its symbol starts, such as "stg_ap_" or
/// "stg_block_takemvar", going by its info table and its first instructions. Empty if it is none of the
/// common ones.
std::string_view standardFrameFamily(const Rts& rts, const Disassembler& code, const InfoTable& info);

}  // namespace gca
