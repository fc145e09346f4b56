#include "corefile/macho/prologue.h"

#include "corefile/disassembler.h"
#include "corefile/macho/header.h"

namespace gca {
namespace {

using namespace std::string_view_literals;

/// An instruction that builds a frame or takes it down.
struct FrameStep {
  enum class Kind { Build, TakeDown, Return };

  Kind kind = Kind::Build;
  unsigned length = 4;
  /// How far it moves the stack pointer: down to build, up to take down.
  uint64_t moves = 0;
  /// What it stores or loads, in words that start `offset` above the lower of the two stack pointers.
  std::vector<unsigned> registers;
  uint64_t offset = 0;
};

std::optional<FrameStep> x86FrameStep(Arch arch, std::string_view code) {
  using enum FrameStep::Kind;
  const unsigned word = wordSize(arch);
  const bool prefixed = word == 8 && (code.starts_with('\x41') || code.starts_with('\x48'));
  const unsigned prefix = prefixed ? 1 : 0;
  const Bytes rest = asBytes(code.substr(prefix));
  const uint64_t opcode = fieldAt(rest, 0, 1);
  if (opcode == 0xc3) return FrameStep{Return};
  if (opcode >= 0x50 && opcode < 0x60) {
    constexpr std::array<unsigned, 8> amd64Numbers = {0, 2, 1, 3, 7, 6, 4, 5};
    const auto low = static_cast<unsigned>(opcode % 8);
    const unsigned number = word == 4 ? low : prefixed ? 8 + low : amd64Numbers.at(low);
    return FrameStep{opcode < 0x58 ? Build : TakeDown, prefix + 1, word, {number}};
  }
  if (word == 8 && !code.starts_with('\x48')) return std::nullopt;
  if (asText(rest).starts_with("\x89\xe5"sv)) return FrameStep{Build, prefix + 2};  // mov rbp, rsp
  const uint64_t operation = fieldAt(rest, 1, 1);
  const unsigned size = opcode == 0x81 ? 4 : 1;
  if ((opcode != 0x81 && opcode != 0x83) || (operation != 0xec && operation != 0xc4)) return std::nullopt;
  // sub rsp, n and add rsp, n
  return FrameStep{operation == 0xec ? Build : TakeDown, prefix + 2 + size,
                   signExtend(fieldAt(rest, 2, size), 8 * size)};
}

std::optional<FrameStep> arm64FrameStep(uint64_t bits) {
  using enum FrameStep::Kind;
  const auto part = [&](unsigned low, unsigned count) {
    return static_cast<unsigned>(bits >> low & ((1U << count) - 1));
  };
  if (bits == 0xd65f03c0 || bits == 0xd65f0fff) return FrameStep{Return};  // ret, retab
  if (bits == 0xd503237f) return FrameStep{Build};                         // pacibsp
  if (part(5, 5) != 31) return std::nullopt;
  const uint64_t amount = uint64_t{part(10, 12)} << (12 * part(22, 1));
  if (part(23, 9) == 0x1a2 && part(0, 5) == 31) return FrameStep{Build, 4, amount};     // sub sp, sp, #n
  if (part(23, 9) == 0x122 && part(0, 5) == 31) return FrameStep{TakeDown, 4, amount};  // add sp, sp, #n
  if (part(23, 9) == 0x122 && part(0, 5) == 29) return FrameStep{Build};                // add x29, sp, #n

  // stp and ldp, of x or of d registers, which may also move the stack pointer
  const bool general = part(25, 7) == 0x54;
  if (!general && part(25, 7) != 0x36) return std::nullopt;
  FrameStep step{part(22, 1) == 0 ? Build : TakeDown};
  const uint64_t offset = signExtend(part(15, 7), 7) * 8;
  (part(23, 1) == 0 ? step.offset : step.moves) =
      part(23, 1) != 0 && step.kind == Build ? 0 - offset : offset;
  if (general) step.registers = {part(0, 5), part(10, 5)};
  return step;
}

std::optional<FrameStep> frameStepAt(Arch arch, const Memory& memory, Address address) {
  const std::string code = memory.copy(address, 8);
  return arch == Arch::AArch64 ? arm64FrameStep(fieldAt(asBytes(code), 0, 4)) : x86FrameStep(arch, code);
}

constexpr unsigned mostFrameSteps = 24;

std::optional<FrameRule> ruleInPrologue(Arch arch, const Memory& memory, Address at, Address pc) {
  FrameRule rule{.size = Cpu::of(arch).link ? 0 : wordSize(arch)};
  // A compiler puts the prologue after the tests that need no frame, and a null pointer is often read there.
  constexpr unsigned mostBeforePrologue = 64;
  const Disassembler code(arch, memory);
  for (unsigned i = 0; i < mostBeforePrologue && at != pc; ++i) {
    const auto step = frameStepAt(arch, memory, at);
    if (step && step->kind != FrameStep::Kind::Return) break;
    const auto instruction = code.decode(at);
    if (!instruction || instruction->flow == Instruction::Flow::Call) return std::nullopt;
    at = instruction->next();
  }
  for (unsigned i = 0; i < mostFrameSteps; ++i) {
    if (at == pc) return rule;
    const auto step = frameStepAt(arch, memory, at);
    if (!step || step->kind != FrameStep::Kind::Build) break;
    rule.size += step->moves;
    for (size_t n = 0; n < step->registers.size(); ++n)
      rule.saved.push_back({step->registers[n], rule.size - step->offset - 8 * n});
    at += step->length;
  }
  return std::nullopt;
}

std::optional<FrameRule> ruleInEpilogue(Arch arch, const Memory& memory, Address at) {
  FrameRule rule;
  for (unsigned i = 0; i < mostFrameSteps; ++i) {
    const auto step = frameStepAt(arch, memory, at);
    if (!step || step->kind == FrameStep::Kind::Build) break;
    if (step->kind == FrameStep::Kind::Return) {
      rule.size += Cpu::of(arch).link ? 0 : wordSize(arch);
      // They were counted up from the stack pointer, as the top was not known yet.
      for (FrameRule::Slot& slot : rule.saved) slot.depth = rule.size - slot.depth;
      return rule;
    }
    for (size_t n = 0; n < step->registers.size(); ++n)
      rule.saved.push_back({step->registers[n], rule.size + step->offset + 8 * n});
    rule.size += step->moves;
    at += step->length;
  }
  return std::nullopt;
}

}  // namespace

UnwindStep FrameRule::apply(const Registers& registers, const Memory& memory) const {
  const Cpu& cpu = registers.cpu();
  const auto anchor = registers.get(byFramePointer ? cpu.fp : cpu.sp);
  if (!anchor) return {.caller = Registers(registers.arch()), .problem = "its frame pointer is not known"};
  const Address top(*anchor + size);
  Registers restored = registers;
  // A register may be stored again once it holds something else, and the first store counts.
  for (auto slot = saved.rbegin(); slot != saved.rend(); ++slot)
    restored.set(slot->number, memory.tryNumber(top - slot->depth, memory.word()));
  UnwindStep step{restored.calleeSavedOnly()};
  step.caller.set(cpu.sp, top.value());
  step.caller.set(cpu.pc,
                  cpu.link ? restored.get(*cpu.link) : memory.tryNumber(top - memory.word(), memory.word()));
  if (!step.caller.get(cpu.pc)) step.problem = "its return address is not in the core";
  return step;
}

std::optional<FrameRule> ruleOutsideBody(Arch arch, const Memory& memory, Address function, Address pc) {
  auto rule = ruleInPrologue(arch, memory, function, pc);
  return rule ? rule : ruleInEpilogue(arch, memory, pc);
}

}  // namespace gca
