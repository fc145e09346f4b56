#pragma once

#include <array>
#include "support/address.h"
#include "support/arch.h"
#include "support/bytes.h"

// What can be read from the bits of code alone. To disassemble takes a hundred times as long.

namespace gca {

struct DirectJump {
  unsigned size = 0;
  /// From its own start. It wraps round for a jump back.
  uint64_t distance = 0;
};

/// The unconditional jump that `code` starts with.
inline std::optional<DirectJump> directJump(Arch arch, Bytes code) {
  if (arch == Arch::AArch64) {
    const uint64_t bits = fieldAt(code, 0, 4);
    return bits >> 26U == 5 ? std::optional(DirectJump{4, 4 * signExtend(bits, 26)}) : std::nullopt;
  }
  const uint64_t opcode = fieldAt(code, 0, 1);
  const unsigned operandSize = opcode == 0xe9 ? 4 : 1;
  const auto operand = opcode == 0xe9 || opcode == 0xeb ? numberAt(code, 1, operandSize) : std::nullopt;
  if (!operand) return std::nullopt;
  return DirectJump{1 + operandSize, 1 + operandSize + signExtend(*operand, 8 * operandSize)};
}

/// Of a `b` or `bl`, or of an `adrp` and the `add` after it.
inline Address aarch64Reference(Address place, uint32_t instruction, uint32_t next) {
  if ((instruction & 0x7c000000U) == 0x14000000U) return place + 4 * signExtend(instruction, 26);
  if ((instruction & 0x9f000000U) != 0x90000000U || (next & 0xffc00000U) != 0x91000000U) return {};
  const uint64_t pages = signExtend((instruction >> 5U & 0x7ffffU) << 2U | (instruction >> 29U & 3U), 21);
  return place.alignedDown(4096) + pages * 4096 + (next >> 10U & 0xfffU);
}

/// Calls `visit(place, target)` for whatever in `code`, which lies at `start`, reads as a jump to, or the
/// address of, something in `targets`. Nothing is decoded, so a few are chance.
template <typename Visit>
void scanReferences(Arch arch, Address start, Bytes code, AddressRange targets, Visit visit) {
  const auto fourBytesAt = [&](uint64_t offset) {
    uint32_t value = 0;
    std::memcpy(&value, code.data() + offset, sizeof value);
    return value;
  };
  const auto offer = [&, size = targets.size()](uint64_t offset, Address target) {
    if (target - targets.begin < size) visit(start + offset, target);
  };
  if (arch == Arch::AArch64) {
    for (uint64_t at = start.alignedUp(4) - start; at + 8 <= code.size(); at += 4)
      offer(at, aarch64Reference(start + at, fourBytesAt(at), fourBytesAt(at + 4)));
    return;
  }
  // An operand is relative after a call, a jump, a branch or a `lea` of rip. The last two take two bytes.
  enum : uint16_t { Never = 0x100, Always };
  static constexpr auto firstByteBySecond = [] {
    std::array<uint16_t, 256> prefixes{};
    prefixes.fill(Never);
    prefixes[0xe8] = prefixes[0xe9] = Always;
    for (unsigned branch = 0x80; branch < 0x90; ++branch) prefixes[branch] = 0x0f;
    for (unsigned ofRip = 0x05; ofRip < 0x40; ofRip += 8) prefixes[ofRip] = 0x8d;
    return prefixes;
  }();
  for (uint64_t at = 2; at + 4 <= code.size(); ++at) {
    const uint32_t value = fourBytesAt(at);
    const unsigned prefix = firstByteBySecond[code[at - 1]];
    const bool relative = prefix == Always || prefix == code[at - 2];
    offer(at, relative ? start + at + 4 + signExtend(value, 32) : Address(value));
  }
}

}  // namespace gca
