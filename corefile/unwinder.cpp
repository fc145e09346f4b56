#include "corefile/unwinder.h"

#include "corefile/cpu/epilogue.h"
#include "corefile/elf/core_notes.h"

namespace gca {
namespace {

using namespace std::string_view_literals;

NativeFrame callerFrame(Registers registers, Address pc, Address sp, FoundBy foundBy) {
  registers.set(registers.cpu().pc, pc.value());
  registers.set(registers.cpu().sp, sp.value());
  return {registers, foundBy, true};
}

}  // namespace

bool Unwinder::hasUnwindInfo(Address address) const {
  const Module* module = process_.moduleAt(address);
  return module != nullptr && module->image && module->image->hasUnwindInfo(module->toFile(address));
}

bool Unwinder::mayBeReturnAddress(Address address) const {
  return process_.isCode(address - 1) && (!process_.memory->holds(address - 1) || code_.callBefore(address));
}

std::optional<CallerSearch> Unwinder::byTables(const NativeFrame& frame) const {
  const Module* module = process_.moduleAt(frame.place());
  if (module == nullptr || !module->image) return std::nullopt;
  auto step =
      module->image->unwind(module->toFile(frame.place()), module->bias, frame.registers, *process_.memory);
  if (!step) return std::nullopt;
  CallerSearch search{.signalFrame = step->signalFrame, .problem = step->problem};
  const Cpu& cpu = frame.registers.cpu();
  // libdw gives no rule for a link register that a leaf function never saved.
  if (cpu.link && !frame.atCall && !step->caller.get(cpu.pc) && step->problem.empty()) {
    step->caller.set(cpu.pc, frame.registers.get(*cpu.link));
  }
  if (!step->caller.get(cpu.pc) || (!step->caller.pc() && !step->signalFrame)) return search;
  step->caller.set(cpu.pc, stripped(step->caller.pc()).value());
  const NativeFrame caller{step->caller, step->foundBy, !step->signalFrame};
  const bool advances =
      caller.sp() > frame.sp() || (caller.sp() == frame.sp() && !frame.atCall && caller.pc() != frame.pc());
  if (!step->signalFrame && !advances) {
    search.problem = "its unwind table leads down the stack, so the stack is damaged";
  } else if (!step->signalFrame && !process_.isCode(caller.place())) {
    search.problem = concat("its return address, ", caller.pc(), ", is not in code, so the stack is damaged");
  } else {
    search.caller = caller;
  }
  return search;
}

/// musl's trampoline and that of Linux on AArch64 have no unwind table. The kernel's `ucontext` lies above
/// them.
std::optional<CallerSearch> Unwinder::bySignalFrame(const NativeFrame& frame) const {
  const Memory& memory = *process_.memory;
  const std::string code = memory.copy(frame.pc(), 9);
  Registers interrupted(process_.arch);
  if (process_.arch == Arch::AArch64 && code.starts_with("\x68\x11\x80\xd2\x01\x00\x00\xd4"sv)) {
    constexpr uint64_t saved = 128 + 176 + 8;
    interrupted = parseLinuxRegisters(asBytes(memory.copy(frame.sp() + saved, size_t{33} * 8)), process_.arch)
                      .registers;
  } else if (process_.arch == Arch::X86_64 && code == "\x48\xc7\xc0\x0f\x00\x00\x00\x0f\x05"sv) {
    Address slot = frame.sp() + 40;
    for (const std::string_view name : {"r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15", "rdi", "rsi",
                                        "rbp", "rbx", "rdx", "rax", "rcx", "rsp", "rip"}) {
      interrupted.set(name, memory.tryNumber(slot, 8));
      slot += 8;
    }
  }
  if (!interrupted.sp()) return std::nullopt;
  return CallerSearch{NativeFrame{interrupted, FoundBy::Registers, false}, true};
}

std::optional<NativeFrame> Unwinder::byEpilogue(const NativeFrame& frame) const {
  if (frame.registers.cpu().link || !process_.isCode(frame.pc())) return std::nullopt;
  const auto caller = unwindByEpilogue(code_, *process_.memory, frame.registers, frame.atCall,
                                       [&](Address code) { return process_.functionStart(code) == code; });
  if (!caller || !mayBeReturnAddress(caller->pc())) return std::nullopt;
  const auto chained = byFramePointer(frame);
  return NativeFrame{*caller,
                     chained && chained->sp() == caller->sp() ? FoundBy::FramePointer : FoundBy::Scan, true};
}

/// After a call through a bad pointer, or in a function that has not yet moved the stack, the return address
/// is where the call put it.
std::optional<NativeFrame> Unwinder::byFreshCall(const NativeFrame& frame) const {
  const auto link = frame.registers.cpu().link;
  const auto value =
      link ? frame.registers.get(*link) : process_.memory->tryNumber(frame.sp(), process_.memory->word());
  if (frame.atCall || !value) return std::nullopt;
  const Address returnAddress = stripped(Address(*value));
  const auto call = process_.isCode(returnAddress - 1) ? code_.callBefore(returnAddress) : std::nullopt;
  if (!call) return std::nullopt;
  const bool wild = !process_.isCode(frame.pc());
  constexpr uint64_t longestLeaf = 4096;
  const bool callsHere =
      !call->target || code_.isStub(*call->target) || frame.pc() - *call->target < longestLeaf;
  // A link register that points just behind the program counter is left from this function's own last call.
  if (!wild && (!callsHere || (link && !call->target && frame.pc() - returnAddress < longestLeaf)))
    return std::nullopt;
  return callerFrame(frame.registers.calleeSavedOnly(), returnAddress,
                     frame.sp() + (link ? 0 : process_.memory->word()),
                     wild ? FoundBy::Registers : FoundBy::Scan);
}

std::optional<NativeFrame> Unwinder::byFramePointer(const NativeFrame& frame) const {
  const Memory& memory = *process_.memory;
  const unsigned fp = frame.registers.cpu().fp;
  const Address record(frame.registers.get(fp).value_or(0));
  const Mapping* stack = process_.mappingAt(record);
  constexpr uint64_t largestFrame = uint64_t{1} << 20U;
  if (stack == nullptr || record < frame.sp() || record - frame.sp() > largestFrame ||
      !record.isAligned(memory.word()))
    return std::nullopt;
  const auto returnAddress = memory.tryPointer(record + memory.word());
  if (!returnAddress || !mayBeReturnAddress(stripped(*returnAddress))) return std::nullopt;
  Registers registers(process_.arch);
  registers.set(fp, memory.tryNumber(record, memory.word()));
  return callerFrame(registers, stripped(*returnAddress), record + uint64_t{2} * memory.word(),
                     FoundBy::FramePointer);
}

CallerSearch Unwinder::callerOf(const NativeFrame& frame) const {
  if (auto search = bySignalFrame(frame)) return *search;
  if (auto search = byTables(frame)) return *search;
  if (auto caller = byEpilogue(frame)) return {caller};
  if (auto caller = byFreshCall(frame)) return {caller};
  if (auto caller = byFramePointer(frame)) return {caller};
  const Module* module = process_.moduleAt(frame.place());
  if (module != nullptr && !module->image)
    return {.problem = concat("the file ", baseName(module->path), " is missing")};
  return {.problem = "its code has no unwind table and no frame pointer"};
}

bool Unwinder::leadsOn(NativeFrame frame, const std::function<bool(const NativeFrame&)>& isGoal) const {
  constexpr unsigned enough = 64;
  for (unsigned steps = 0; steps < enough; ++steps) {
    const auto next = byTables(frame);
    if (!next) return isGoal(frame);
    if (!next->caller) return next->problem.empty() && steps > 0;
    if (next->signalFrame) return true;
    // Further out a tail call may lie between a call and the function that returns to it.
    const auto call = code_.callBefore(next->caller->pc());
    if (steps == 0 && (!call || (call->target && call->target != process_.functionStart(frame.place()) &&
                                 !code_.isStub(*call->target))))
      return false;
    frame = *next->caller;
  }
  return true;
}

std::optional<NativeFrame> Unwinder::scanForCaller(
    const NativeFrame& frame, AddressRange range,
    const std::function<bool(const NativeFrame&)>& isGoal) const {
  // On AArch64 a return address lies anywhere in its frame, so finding it does not give the caller's stack
  // pointer.
  if (frame.registers.cpu().link) return std::nullopt;
  // With no executable nothing marks where Haskell code was entered, and the stack beyond is full of old
  // frames.
  if (const Module* program = process_.executable(); program != nullptr && !program->image)
    return std::nullopt;
  std::optional<NativeFrame> found;
  process_.memory->scanWords(range, [&](Address slot, Address value) {
    if (!process_.isCode(value - 1) || !hasUnwindInfo(value - 1)) return true;
    // The lost frames have no table, so a call of a function that has one has long returned.
    const auto call = code_.callBefore(value);
    if (!call || (call->target && hasUnwindInfo(*call->target) && !code_.isStub(*call->target))) return true;
    const NativeFrame candidate =
        callerFrame(Registers(process_.arch), value, slot + process_.memory->word(), FoundBy::Scan);
    if (leadsOn(candidate, isGoal)) found = candidate;
    return !found;
  });
  return found;
}

}  // namespace gca
