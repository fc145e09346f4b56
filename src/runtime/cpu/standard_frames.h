#pragma once

#include "corefile/cpu/disassembler.h"
#include "runtime/rts.h"

namespace gca {

/// Identifies a runtime frame that has no symbol, from its info table and its first instructions. Returns the
/// prefix of its symbol, such as "stg_ap_" or "stg_block_takemvar". Empty if it is not one of the common
/// frames.
std::string_view standardFrameFamily(const Rts& rts, const Disassembler& code, const InfoTable& info);

}  // namespace gca
