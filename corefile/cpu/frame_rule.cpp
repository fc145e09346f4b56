#include "corefile/cpu/frame_rule.h"

#include <deque>
#include <set>

namespace gca {
namespace {

/// A frame as the instructions so far have built it.
struct FrameSoFar {
  /// How far the stack pointer and the frame pointer are below the caller's stack pointer, if that is known.
  std::optional<uint64_t> sp;
  std::optional<uint64_t> fp;
  std::vector<FrameRule::Slot> saved;

  static FrameSoFar atEntry(const Cpu& cpu) { return {cpu.link ? 0 : wordSize(cpu.arch)}; }

  void take(const Instruction& instruction, const Cpu& cpu) {
    using enum StackEffect::Kind;
    StackEffect effect = cpu.instructions.stackEffect(instruction);
    // A call of the next instruction is how i386 code learns its own address.
    if (!cpu.link && instruction.flow == Instruction::Flow::Call && instruction.target == instruction.next())
      effect.moves = 0 - uint64_t{wordSize(cpu.arch)};
    if (effect.kind == Leaves) *this = atEntry(cpu);
    if (effect.kind == Unknown) sp.reset();
    if (sp && effect.framePointer && isSaved(cpu.fp)) fp = *sp - *effect.framePointer;
    // On CPUs where calls push their return address, prologues save registers by pushing too. Any other store
    // is of a local variable.
    if (cpu.link || effect.moves != 0) {
      const uint64_t depth = sp.value_or(0) - effect.slot;
      if (effect.number) move({*effect.number, depth}, effect.kind == Stores, cpu);
      if (effect.second) move({*effect.second, depth - wordSize(cpu.arch)}, effect.kind == Stores, cpu);
    }
    if (sp) *sp -= effect.moves;
  }

  void move(FrameRule::Slot moved, bool stores, const Cpu& cpu) {
    const bool kept = moved.number == cpu.link || cpu.unixConvention.isCalleeSaved(moved.number);
    if (stores && sp && kept && !isSaved(moved.number)) saved.push_back(moved);
    if (stores) return;
    std::erase_if(saved, [&](const FrameRule::Slot& slot) {
      return slot.number == moved.number && (!sp || slot.depth == moved.depth);
    });
    if (!isSaved(cpu.fp)) fp.reset();
  }

  bool isSaved(unsigned number) const {
    return std::ranges::count(saved, number, &FrameRule::Slot::number) > 0;
  }
};

}  // namespace

UnwindStep FrameRule::apply(const Registers& registers, const Memory& memory) const {
  const Cpu& cpu = registers.cpu();
  const auto anchor = registers.get(byFramePointer ? cpu.fp : cpu.sp);
  if (!anchor)
    return {.caller = Registers(registers.platform()), .problem = "its frame pointer is not known"};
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
  constexpr size_t maxInstructions = 20'000;
  const Cpu& cpu = Cpu::of(arch);
  const Disassembler code(arch, memory);
  std::deque<std::pair<Address, FrameSoFar>> paths = {{function, FrameSoFar::atEntry(cpu)}};
  for (std::set<Address> seen; !paths.empty(); paths.pop_front()) {
    auto [at, frame] = paths.front();
    while (at >= function && seen.size() < maxInstructions && seen.insert(at).second) {
      const auto instruction = code.decode(at);
      if (!instruction) break;
      if (place - at < instruction->size) {
        if (instruction->isReturn) frame = FrameSoFar::atEntry(cpu);
        if (!frame.sp && !frame.fp) return std::nullopt;
        return FrameRule{frame.fp.has_value(), frame.fp.value_or(frame.sp.value_or(0)), frame.saved};
      }
      frame.take(*instruction, cpu);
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
