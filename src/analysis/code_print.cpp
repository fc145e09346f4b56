#include "analysis/code_print.h"

#include "support/hash.h"

namespace gca {
namespace {

/// Bytes of code, of which those that a linker may change are zero in `mask`.
struct CodePattern {
  std::string bytes;
  std::string mask;

  bool matches(std::string_view code) const {
    for (size_t i = 0; i < bytes.size(); ++i) {
      if (i == code.size() || (code[i] & mask[i]) != bytes[i]) return false;
    }
    return true;
  }
};

bool mayHoldAddress(const Instruction& instruction, Arch arch) {
  const std::string_view operands = instruction.operands;
  if (instruction.target || contains(operands, "rip")) return true;
  if (arch == Arch::AArch64)
    return contains(operands, "#") && !contains(operands, "x20") && !contains(operands, "sp");
  constexpr size_t digitsOfByte = 2;
  for (size_t at = operands.find("0x"); at != std::string_view::npos; at = operands.find("0x", at + 1)) {
    if (std::min(operands.size(), operands.find_first_not_of("0123456789abcdef", at + 2)) - (at + 2) >
        digitsOfByte)
      return true;
  }
  return false;
}

CodePattern patternAt(const Process& process, const Disassembler& code, Address start) {
  constexpr unsigned longest = 16;
  CodePattern pattern;
  auto instruction = code.decode(start);
  for (unsigned i = 0; instruction && i < longest; ++i, instruction = code.decode(instruction->next())) {
    const bool moves = mayHoldAddress(*instruction, process.arch);
    std::string mask(instruction->size, moves ? '\0' : '\xff');
    // What is left is the start of the opcode.
    if (moves && process.arch == Arch::AArch64) mask.back() = '\x1c';
    if (moves && process.arch != Arch::AArch64) mask.front() = '\xff';
    pattern.mask += mask;
    if (instruction->flow == Instruction::Flow::Jump || instruction->flow == Instruction::Flow::Stop) break;
  }
  pattern.bytes = process.memory->copy(start, pattern.mask.size());
  for (size_t i = 0; i < pattern.bytes.size(); ++i)
    pattern.bytes[i] = static_cast<char>(pattern.bytes[i] & pattern.mask[i]);
  return pattern;
}

}  // namespace

std::string codePrint(const Process& process, const Disassembler& code, Address start) {
  constexpr uint64_t reach = uint64_t{128} << 10U;
  const CodePattern pattern = patternAt(process, code, start);
  const Module* module = process.moduleAt(start);
  if (module == nullptr || !module->image || pattern.bytes.empty()) return "";
  uint64_t twins = 0;
  for (const Segment& segment : module->image->segments()) {
    const uint64_t end = module->toFile(start) - segment.address;
    if (!segment.executable || end >= segment.bytes.size()) continue;
    for (uint64_t at = end - std::min(end, reach); at < end; ++at)
      twins += pattern.matches(asText(segment.bytes.subspan(at))) ? 1 : 0;
  }
  return shortHash(concat(pattern.bytes, twins));
}

}  // namespace gca
