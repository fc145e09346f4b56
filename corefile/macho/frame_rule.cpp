#include "corefile/macho/frame_rule.h"

#include <deque>
#include <set>

#include "corefile/cpu/disassembler.h"
#include "corefile/macho/header.h"

namespace gca {
namespace {

using namespace std::string_view_literals;

/// An instruction that builds a frame or takes it down.
struct FrameStep {
  enum class Kind { Build, TakeDown, Return };

  Kind kind = Kind::Build;
  /// How far it moves the stack pointer: down to build, up to take down.
  uint64_t moves = 0;
  /// What it stores or loads, in words that start `offset` above the lower of the two stack pointers.
  std::vector<unsigned> registers;
  uint64_t offset = 0;
  /// It points the frame pointer `offset` above the stack pointer.
  bool setsFramePointer = false;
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
    return FrameStep{opcode < 0x58 ? Build : TakeDown, word, {number}};
  }
  if (word == 8 && !code.starts_with('\x48')) return std::nullopt;
  if (asText(rest).starts_with("\x89\xe5"sv)) return FrameStep{.setsFramePointer = true};  // mov rbp, rsp
  const uint64_t operation = fieldAt(rest, 1, 1);
  const unsigned size = opcode == 0x81 ? 4 : 1;
  if ((opcode != 0x81 && opcode != 0x83) || (operation != 0xec && operation != 0xc4)) return std::nullopt;
  // sub rsp, n and add rsp, n
  return FrameStep{operation == 0xec ? Build : TakeDown, signExtend(fieldAt(rest, 2, size), 8 * size)};
}

std::optional<FrameStep> arm64FrameStep(uint64_t bits) {
  using enum FrameStep::Kind;
  const auto part = [&](unsigned low, unsigned count) {
    return static_cast<unsigned>(bits >> low & ((1U << count) - 1));
  };
  if (bits == 0xd65f03c0 || bits == 0xd65f0fff) return FrameStep{Return};  // ret, retab
  if (part(5, 5) != 31) return std::nullopt;
  const uint64_t amount = uint64_t{part(10, 12)} << (12 * part(22, 1));
  if (part(23, 9) == 0x1a2 && part(0, 5) == 31) return FrameStep{Build, amount};     // sub sp, sp, #n
  if (part(23, 9) == 0x122 && part(0, 5) == 31) return FrameStep{TakeDown, amount};  // add sp, sp, #n
  if (part(23, 9) == 0x122 && part(0, 5) == 29)
    return FrameStep{.offset = amount, .setsFramePointer = true};  // add x29, sp, #n

  // str and ldr, with an offset, or moving the stack pointer
  if (part(23, 9) == 0x1f2)
    return FrameStep{part(22, 1) == 0 ? Build : TakeDown, 0, {part(0, 5)}, uint64_t{8} * part(10, 12)};
  if ((bits & 0xffe00c00U) == 0xf8000c00U)
    return FrameStep{Build, 0 - signExtend(part(12, 9), 9), {part(0, 5)}};
  if ((bits & 0xffe00c00U) == 0xf8400400U)
    return FrameStep{TakeDown, signExtend(part(12, 9), 9), {part(0, 5)}};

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

/// A frame as the instructions so far have built it.
struct FrameSoFar {
  /// How far below the caller's stack pointer each of these two points, if that is known.
  std::optional<uint64_t> sp;
  std::optional<uint64_t> fp;
  std::vector<FrameRule::Slot> saved;

  void take(const FrameStep& step, const Cpu& cpu) {
    const bool builds = step.kind == FrameStep::Kind::Build;
    if (sp && builds) *sp += step.moves;
    if (sp && step.setsFramePointer && isSaved(cpu.fp)) fp = *sp - step.offset;
    for (size_t i = 0; i < step.registers.size(); ++i) {
      const unsigned number = step.registers[i];
      const uint64_t depth = sp.value_or(0) - step.offset - 8 * i;
      const bool kept = number == cpu.link || std::ranges::count(cpu.calleeSaved, number) > 0;
      if (builds && sp && kept && !isSaved(number)) saved.push_back({number, depth});
      if (builds) continue;
      std::erase_if(saved, [&](const FrameRule::Slot& slot) {
        return slot.number == number && (!sp || slot.depth == depth);
      });
      if (!isSaved(cpu.fp)) fp.reset();
    }
    if (sp && !builds) *sp -= step.moves;
  }

  /// Any other instruction.
  void take(const Instruction& instruction, const Cpu& cpu, unsigned word) {
    const std::string_view name = cpu.names[cpu.sp];
    const std::string_view operands = instruction.operands;
    // On i386 a call of the next instruction is how code learns its own address.
    const bool pushes = instruction.mnemonic == "push" || (instruction.flow == Instruction::Flow::Call &&
                                                           instruction.target == instruction.next());
    if (sp && pushes) *sp += word;
    const bool indexed =
        cpu.link && contains(operands, "[sp") && (operands.ends_with('!') || contains(operands, "], "));
    if (indexed || instruction.mnemonic == "pop" ||
        (operands.starts_with(concat(name, ",")) && instruction.mnemonic != "cmp"))
      sp.reset();
    if (instruction.mnemonic == "leave") *this = {word};
  }

  bool isSaved(unsigned number) const {
    return std::ranges::count(saved, number, &FrameRule::Slot::number) > 0;
  }
};

}  // namespace

UnwindStep FrameRule::apply(const Registers& registers, const Memory& memory) const {
  const Cpu& cpu = registers.cpu();
  const auto anchor = registers.get(byFramePointer ? cpu.fp : cpu.sp);
  if (!anchor) return {.caller = Registers(registers.arch()), .problem = "its frame pointer is not known"};
  const Address top(*anchor + size);
  Registers restored = registers;
  for (const Slot& slot : saved) restored.set(slot.number, memory.tryNumber(top - slot.depth, memory.word()));
  UnwindStep step{restored.calleeSavedOnly()};
  step.caller.set(cpu.sp, top.value());
  step.caller.set(cpu.pc,
                  cpu.link ? restored.get(*cpu.link) : memory.tryNumber(top - memory.word(), memory.word()));
  if (!step.caller.get(cpu.pc)) step.problem = "its return address is not in the core";
  return step;
}

std::optional<FrameRule> ruleByCode(Arch arch, const Memory& memory, Address function, Address place) {
  constexpr size_t mostInstructions = 20'000;
  const Cpu& cpu = Cpu::of(arch);
  const Disassembler code(arch, memory);
  const FrameSoFar empty{cpu.link ? 0 : wordSize(arch)};
  std::deque<std::pair<Address, FrameSoFar>> paths = {{function, empty}};
  for (std::set<Address> seen; !paths.empty(); paths.pop_front()) {
    auto [at, frame] = paths.front();
    while (at >= function && seen.size() < mostInstructions && seen.insert(at).second) {
      const auto instruction = code.decode(at);
      if (!instruction) break;
      const auto step = frameStepAt(arch, memory, at);
      if (place - at < instruction->size) {
        if (step && step->kind == FrameStep::Kind::Return) frame = empty;
        if (!frame.sp && !frame.fp) return std::nullopt;
        return FrameRule{frame.fp.has_value(), frame.fp.value_or(frame.sp.value_or(0)), frame.saved};
      }
      if (step) {
        frame.take(*step, cpu);
      } else {
        frame.take(*instruction, cpu, wordSize(arch));
      }
      const Instruction::Flow flow = instruction->flow;
      if (instruction->target && flow != Instruction::Flow::Call)
        paths.emplace_back(*instruction->target, frame);
      if (flow == Instruction::Flow::Jump || flow == Instruction::Flow::Stop) break;
      at = instruction->next();
    }
  }
  return std::nullopt;
}

}  // namespace gca
