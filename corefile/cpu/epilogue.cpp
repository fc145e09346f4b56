#include <deque>
#include <map>
#include <unordered_set>

#include "corefile/cpu/frame_rule.h"

namespace gca {
namespace {

/// GMP's longest routines, its unrolled multiplications, have about a thousand instructions.
constexpr size_t maxEpilogueSteps = 3000;
/// Both x86 ABIs keep the stack aligned to this at each call.
constexpr uint64_t callAlignment = 16;

/// One path through the rest of a function.
struct ReturnPath {
  Address at;
  Address sp;
  Registers saved;
  /// The values that this path has stored on the stack. Absent for a value that is not a caller's register.
  std::map<Address, std::optional<uint64_t>> written;
  /// The stack pointer at the path's latest call.
  std::optional<Address> calledAt;

  /// Returns false if the stack pointer becomes unknown.
  bool apply(const StackEffect& effect, const Memory& memory) {
    using enum StackEffect::Kind;
    const Address slot = sp + effect.slot;
    const unsigned number = effect.number.value_or(Registers::capacity);
    if (effect.kind == Stores) written[slot] = saved.get(number);
    if (effect.kind == Loads) {
      const auto own = written.find(slot);
      saved.set(number, own != written.end() ? own->second : memory.tryNumber(slot, memory.word()));
    }
    sp += effect.moves;
    return effect.kind != Unknown && effect.kind != Leaves;
  }

  std::optional<Registers> returned(const Memory& memory) const {
    const auto returnAddress = written.contains(sp) ? std::nullopt : memory.tryNumber(sp, memory.word());
    const Address callerSp = sp + memory.word();
    // A call that never returns is followed by another function, whose epilogue would leave the stack
    // misaligned.
    if (!returnAddress || (calledAt && (callerSp - *calledAt) % callAlignment != 0)) return std::nullopt;
    Registers caller = saved.calleeSavedOnly();
    caller.set(caller.cpu().pc, returnAddress);
    caller.set(caller.cpu().sp, callerSp.value());
    return caller;
  }
};

}  // namespace

std::optional<Registers> unwindByEpilogue(const Disassembler& code, const Memory& memory,
                                          const Registers& registers, bool atCall,
                                          const std::function<bool(Address)>& startsFunction) {
  using enum Instruction::Flow;
  std::deque<ReturnPath> paths = {{registers.pc(), registers.sp(), registers.calleeSavedOnly()}};
  if (atCall) paths.front().calledAt = registers.sp();
  std::unordered_set<Address> seen;
  for (; !paths.empty(); paths.pop_front()) {
    for (ReturnPath& path = paths.front(); seen.size() < maxEpilogueSteps && seen.insert(path.at).second;) {
      const auto instruction = code.decode(path.at);
      if (!instruction) break;
      const bool tailCall =
          instruction->flow == Jump && instruction->target && startsFunction(*instruction->target);
      if (tailCall || instruction->isReturn) {
        auto caller = path.sp >= registers.sp() ? path.returned(memory) : std::nullopt;
        if (caller) return caller;
        break;
      }
      if (instruction->flow == Stop || (instruction->flow == Jump && !instruction->target) ||
          !path.apply(code.stackEffect(*instruction), memory))
        break;
      if (instruction->flow == Call) path.calledAt = path.sp;
      if (instruction->flow == Branch && instruction->target)
        paths.emplace_back(path).at = *instruction->target;
      path.at = instruction->flow == Jump ? *instruction->target : instruction->next();
    }
  }
  return std::nullopt;
}

}  // namespace gca
