#include "runtime/cpu/stg_cpu.h"

namespace gca {
namespace {

/// The C compiler adds its own prologue to the runtime's assembly, so this follows the stores one by one.
std::optional<StgRunShape> aarch64StgRun(const Rts& rts, const Disassembler& /*code*/, Address function) {
  constexpr unsigned longestPrologue = 48;
  constexpr unsigned link = 30;
  uint64_t sp = 0;  // relative to the caller's stack pointer, so it wraps below zero
  std::map<unsigned, uint64_t> stores;
  for (unsigned i = 0; i < longestPrologue; ++i) {
    const uint64_t bits = rts.memory().tryNumber(function + uint64_t{4} * i, 4).value_or(0);
    const auto part = [&](unsigned low, unsigned count) {
      return static_cast<unsigned>(bits >> low & ((1U << count) - 1));
    };
    const uint64_t pairOffset = signExtend(part(15, 7), 7) * 8;
    const bool onSp = part(5, 5) == 31;
    if (onSp &&
        (part(22, 10) == 0x2a6 || part(22, 10) == 0x2a4)) {  // stp xA, xB, [sp, #n], with or without "!"
      stores[part(0, 5)] = sp + pairOffset;
      stores[part(10, 5)] = sp + pairOffset + 8;
      if (part(22, 10) == 0x2a6) sp += pairOffset;
    } else if (onSp && part(22, 10) == 0x1b6) {  // stp dA, dB, [sp, #n]!
      sp += pairOffset;
    } else if (onSp && (bits & 0xffe00c00U) == 0xf8000c00U) {  // str xA, [sp, #n]!
      sp += signExtend(part(12, 9), 9);
      stores[part(0, 5)] = sp;
    } else if (onSp && part(23, 9) == 0x1a2 && part(0, 5) == 31) {  // sub sp, sp, #n
      const uint64_t size = uint64_t{part(10, 12)} << (12 * part(22, 1));
      sp -= size;
      if (size != rts.layout().reservedCStack) continue;
      // An ordinary C function with a buffer of that size does not save all of these registers first.
      if (!stores.contains(link) || !stores.contains(16) || !stores.contains(28)) return std::nullopt;
      StgRunShape shape{.returnSlot = stores[link] - sp, .callerSp = 0 - sp};
      for (const unsigned number : rts.process().platform.callingConvention().calleeSaved) {
        if (stores.contains(number)) shape.savedRegisters[number] = stores[number] - sp;
      }
      return shape;
    } else if (part(26, 3) == 5 && part(24, 8) != 0xd5) {  // any branch
      break;
    }
  }
  return std::nullopt;
}

}  // namespace

const StgCpu stgOnAArch64 = {.base = "x19",
                             .sp = "x20",
                             .hp = "x21",
                             .r1 = "x22",
                             .load = "ldr",
                             .shortFrameLength = 7,
                             .splitsAddresses = true,
                             .stgRunShape = aarch64StgRun};

}  // namespace gca
