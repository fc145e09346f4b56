#include "corefile/cpu/registers.h"
#include "corefile/cpu/x86/x86.h"

// On a CPU with AVX-512, a bad pointer tends to fault in glibc's string functions. Capstone 4 does not know
// most of their comparison instructions, and mistakes the index register of others for a vector register.

namespace gca::x86 {
namespace {

/// How many bytes the instruction reads; 0 if it is not one of the instructions handled here.
unsigned bytesRead(Bytes code) {
  const unsigned map = code[1] & 7U;
  const unsigned opcode = map << 8U | code[4];
  constexpr unsigned broadcastByte = 0x278;
  // vpcmpeq, vpminub, vpxor, vptestm, vpminud, vpcmp and vpternlog.
  constexpr std::array<unsigned, 13> ofWholeVector = {0x174, 0x175, 0x176, 0x1da, 0x1ef, 0x226, 0x227,
                                                      0x23b, 0x31e, 0x31f, 0x33e, 0x33f, 0x325};
  if (opcode == broadcastByte) return 1;
  if (std::ranges::count(ofWholeVector, opcode) == 0) return 0;
  const bool broadcasts = (code[3] & 0x10U) != 0;
  const unsigned element = (code[2] & 0x80U) != 0 ? 8 : 4;
  return broadcasts ? element : 16U << (code[3] >> 5U & 3U);
}

/// Takes the register's number in machine code, not its DWARF number.
std::optional<uint64_t> registerValue(const Registers& registers, unsigned low, bool upperHalf) {
  constexpr std::array<unsigned, 8> dwarfNumbers = {0, 2, 1, 3, 7, 6, 4, 5};
  return registers.get(upperHalf ? 8 + low : dwarfNumbers.at(low));
}

}  // namespace

std::optional<MemoryAccess> evexRead(Bytes code, const Registers& registers) {
  constexpr size_t operandAt = 5;
  constexpr unsigned escape = 4;
  constexpr unsigned noBase = 5;
  if (code.size() <= operandAt || code[0] != evexPrefix) return std::nullopt;
  const unsigned size = bytesRead(code);
  const unsigned mode = code[operandAt] >> 6U;
  const bool indexed = (code[operandAt] & 7U) == escape;
  const auto last = numberAt(code, operandAt + (indexed ? 1 : 0), 1);
  if (size == 0 || mode == 3 || !last) return std::nullopt;
  const auto bits = static_cast<unsigned>(*last);
  if (mode == 0 && (bits & 7U) == noBase) return std::nullopt;

  // The prefix holds the fourth bit of the base and index register numbers, inverted.
  const bool upperIndex = (code[1] & 0x40U) == 0;
  const bool hasIndex = indexed && (upperIndex || (bits >> 3U & 7U) != escape);
  const auto base = registerValue(registers, bits & 7U, (code[1] & 0x20U) == 0);
  const auto index = hasIndex ? registerValue(registers, bits >> 3U & 7U, upperIndex) : 0;
  const auto stored = mode == 0 ? 0 : numberAt(code, operandAt + (indexed ? 2 : 1), mode == 1 ? 1 : 4);
  if (!base || !index || !stored) return MemoryAccess{.size = size};
  // A one-byte displacement is scaled by the size of the read.
  const uint64_t displacement = mode == 1 ? signExtend(*stored, 8) * size : signExtend(*stored, 32);
  return MemoryAccess{.size = size, .address = Address(*base + (*index << (bits >> 6U)) + displacement)};
}

}  // namespace gca::x86
