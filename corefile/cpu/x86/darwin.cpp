#include "corefile/cpu/frame_rule.h"
#include "corefile/cpu/x86/x86.h"

// Layouts are those of Apple's <mach/i386/thread_status.h> and <mach-o/compact_unwind_encoding.h>.

namespace gca::x86 {
namespace {

constexpr unsigned framed = 1;
constexpr unsigned frameless = 2;
constexpr unsigned largeFrameless = 3;

/// The registers that an encoding numbers from 1 to 6. The last is the frame pointer.
std::vector<unsigned> savedRegisters(uint64_t word) {
  return word == 4 ? std::vector<unsigned>{3, 1, 2, 7, 6, 5} : std::vector<unsigned>{3, 12, 13, 14, 15, 6};
}

FrameRule framedRule(uint32_t encoding, uint64_t word) {
  const std::vector<unsigned> numbered = savedRegisters(word);
  FrameRule rule{.byFramePointer = true, .size = 2 * word, .saved = {{numbered.back(), 2 * word}}};
  for (unsigned i = 0; i < 5; ++i) {
    if (const unsigned number = bitField(encoding, 3 * i, 3); number - 1 < numbered.size())
      rule.saved.push_back({numbered[number - 1], (2 + bitField(encoding, 16, 8) - uint64_t{i}) * word});
  }
  return rule;
}

std::optional<FrameRule> compactRule(uint32_t encoding, const Memory& memory, Address function) {
  const uint64_t word = memory.word();
  if (compactMode(encoding) == framed) return framedRule(encoding, word);
  FrameRule rule{.size = bitField(encoding, 16, 8) * word};
  if (compactMode(encoding) == largeFrameless) {
    // The size is the operand of an instruction in the prologue.
    const auto lowered = memory.tryNumber(function + bitField(encoding, 16, 8), 4);
    if (!lowered) return std::nullopt;
    rule.size = *lowered + bitField(encoding, 13, 3) * word;
  }
  // The order of the pushes is a mixed-radix number: each digit picks one of the remaining registers.
  std::vector<unsigned> left = savedRegisters(word);
  const unsigned count = bitField(encoding, 10, 3);
  if (count > left.size()) return std::nullopt;
  unsigned order = bitField(encoding, 0, 10);
  for (unsigned i = 0; i < count; ++i) {
    unsigned weight = 1;
    for (unsigned later = i + 1; later < count; ++later) weight *= 6 - later;
    if (order / weight >= left.size()) return std::nullopt;
    rule.saved.push_back({left[order / weight], (1 + count - i) * word});
    left.erase(left.begin() + order / weight);
    order %= weight;
  }
  return rule;
}

MachException exception(Bytes state, unsigned word) {
  using enum MachException::Kind;
  switch (fieldAt(state, 0, 2)) {
    case 0:
      return {DivisionOrBlank};
    case 1:
    case 3:
      return {Breakpoint};
    case 6:
      return {IllegalInstruction};
    case 12:
    case 13:
      return {Protection};
    case 14:
      return {PageFault, Address(fieldAt(state, 8, word)), (fieldAt(state, 4, 4) & 2U) != 0};
    case 16:
    case 19:
      return {FloatingPoint};
    case 17:
      return {Misaligned};
    case 0x80:  // int 0x80
    case 0x84:  // sysenter
    case 0x85:  // syscall
      return {SystemCall};
    default:
      return {Other};
  }
}

/// Darwin's own stubs load the number just before the call: `mov eax, N; mov r10, rcx; syscall`.
SystemCallState wideSystemCall(const Registers& registers, const Memory& memory) {
  constexpr uint64_t unixCalls = 0x2000000;
  const Address stub = registers.pc() - 10;
  const auto number = memory.tryNumber(stub, 1) == 0xb8 ? memory.tryNumber(stub + 1, 4) : std::nullopt;
  return {number ? std::optional(*number - unixCalls) : std::nullopt, registers.get("rax"),
          registers.get("rsi"), registers.get("rdx")};
}

SystemCallState narrowSystemCall(const Registers& registers, const Memory& memory) {
  return {std::nullopt, registers.get("eax"), registers.argument(1, memory), registers.get("edx")};
}

}  // namespace

DarwinAbi wideDarwinAbi() {
  return {.cpuType = 0x1000007,
          .generalFlavours = {4, 23},
          .exceptionFlavours = {6},
          .wrapperFlavours = {7, 9},
          .registers = {"rax", "rbx", "rcx", "rdx", "rdi", "rsi", "rbp", "rsp", "r8", "r9", "r10", "r11",
                        "r12", "r13", "r14", "r15", "rip"},
          .exception = exception,
          .systemCallSize = 2,
          .systemCall = wideSystemCall,
          .compactModes = {framed, frameless, largeFrameless},
          .compactRule = compactRule};
}

DarwinAbi narrowDarwinAbi() {
  DarwinAbi abi = wideDarwinAbi();
  abi.cpuType = 0x7;
  abi.generalFlavours = {1};
  abi.exceptionFlavours = {3};
  abi.registers = {"eax", "ebx", "ecx", "edx", "edi", "esi", "ebp", "esp", "ss", "eflags", "eip"};
  abi.systemCall = narrowSystemCall;
  abi.maySwapStackRegisters = true;
  return abi;
}

}  // namespace gca::x86
