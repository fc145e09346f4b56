#include "runtime/stacks/stg_run.h"

namespace gca {
namespace {

/// No StgRun saves more than this above the reserved area.
constexpr uint64_t largestSaveArea = 512;

/// The number that an operand such as "0x30" or "qword ptr [rax + 8]" ends in; 0 if there is none.
uint64_t constantIn(std::string_view operand) {
  if (operand.ends_with(']')) operand.remove_suffix(1);
  operand.remove_prefix(operand.rfind(' ') + 1);
  return (operand.starts_with("0x") ? parseNumber(operand.substr(2), 16) : parseNumber(operand)).value_or(0);
}

}  // namespace

/// The prologue differs between releases, so it is followed step by step: it lowers the stack pointer, points
/// the accumulator just above the reserved area, and stores each callee-saved register through that.
std::optional<StgRunFinder::Shape> StgRunFinder::x86Shape(Address function) const {
  constexpr unsigned longestPrologue = 12;
  const Cpu& cpu = Cpu::of(rts_.process().arch);
  const std::string_view sp = cpu.names[cpu.sp];
  const std::string_view accumulator = cpu.names[0];
  uint64_t lowered = 0;
  std::optional<uint64_t> saveArea;  // relative to the stack pointer at entry, and so wrapping below zero
  std::map<unsigned, uint64_t> stores;
  for (unsigned i = 0; i < longestPrologue && stores.size() < cpu.calleeSaved.size(); ++i) {
    const auto instruction = unwinder_.code().decode(function);
    if (!instruction || instruction->flow != Instruction::Flow::Next) return std::nullopt;
    function = instruction->next();
    const std::vector<std::string_view> operands = split(instruction->operands, ',');
    const std::string_view target = operands.front();
    const std::string_view source = trim(operands.back());
    const std::string& mnemonic = instruction->mnemonic;
    if (mnemonic == "sub" && target == sp) lowered += constantIn(source);
    if (mnemonic == "mov" && target == accumulator && source == sp) saveArea = 0 - lowered;
    if (mnemonic == "add" && target == accumulator && saveArea) *saveArea += constantIn(source);
    const auto saved = cpu.number(source);
    if (mnemonic == "mov" && saveArea && saved && contains(target, concat("[", accumulator))) {
      stores[*saved] = *saveArea + constantIn(target);
    }
  }
  const bool savesAll = std::ranges::all_of(cpu.calleeSaved, [&](unsigned n) { return stores.contains(n); });
  if (!savesAll || lowered - rts_.layout().reservedCStack > largestSaveArea) return std::nullopt;
  for (auto& [number, offset] : stores) offset += lowered;
  return Shape{.returnSlot = lowered, .callerSp = lowered + rts_.layout().word, .savedRegisters = stores};
}

/// The C compiler adds a prologue of its own to the runtime's assembly, so the stores are followed one by
/// one.
std::optional<StgRunFinder::Shape> StgRunFinder::arm64Shape(Address function) const {
  constexpr unsigned longestPrologue = 48;
  constexpr unsigned link = 30;
  uint64_t sp = 0;  // relative to the caller's, and so wrapping below zero
  std::map<unsigned, uint64_t> stores;
  for (unsigned i = 0; i < longestPrologue; ++i) {
    const uint64_t bits = rts_.memory().tryNumber(function + uint64_t{4} * i, 4).value_or(0);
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
      if (size != rts_.layout().reservedCStack) continue;
      // A C function with a buffer of that size does not save all of these first.
      if (!stores.contains(link) || !stores.contains(16) || !stores.contains(28)) return std::nullopt;
      Shape shape{.returnSlot = stores[link] - sp, .callerSp = 0 - sp};
      for (const unsigned number : Cpu::of(Arch::AArch64).calleeSaved) {
        if (stores.contains(number)) shape.savedRegisters[number] = stores[number] - sp;
      }
      return shape;
    } else if (part(26, 3) == 5 && part(24, 8) != 0xd5) {  // any branch
      break;
    }
  }
  return std::nullopt;
}

const std::optional<StgRunFinder::Shape>& StgRunFinder::shapeCalledFrom(Address returnAddress) const {
  const auto [entry, isNew] = shapes_.try_emplace(returnAddress);
  const auto call = isNew ? unwinder_.code().callBefore(returnAddress) : std::nullopt;
  if (call && call->target)
    entry->second =
        rts_.process().arch == Arch::AArch64 ? arm64Shape(*call->target) : x86Shape(*call->target);
  return entry->second;
}

std::optional<StgRunFrame> StgRunFinder::above(Address sp, uint64_t reach) const {
  const Process& process = rts_.process();
  const Address first = sp + rts_.layout().reservedCStack;
  std::optional<StgRunFrame> found;
  rts_.memory().scanWords({first, first + reach + largestSaveArea}, [&](Address slot, Address value) {
    const Address returnAddress(value.value() & process.codeAddressMask);
    if (process.moduleAt(returnAddress) != rts_.module() || !process.isCode(returnAddress)) return true;
    const std::optional<Shape>& shape = shapeCalledFrom(returnAddress);
    if (!shape) return true;
    const Address haskellSp = slot - shape->returnSlot;
    if (haskellSp < sp || haskellSp - sp > reach) return false;
    Registers registers(process.arch);
    for (const auto& [number, offset] : shape->savedRegisters) {
      registers.set(number, rts_.memory().tryNumber(haskellSp + offset, rts_.layout().word));
    }
    registers.set(registers.cpu().pc, returnAddress.value());
    registers.set(registers.cpu().sp, (haskellSp + shape->callerSp).value());
    found = StgRunFrame{haskellSp, {registers, FoundBy::Cfi, true}};
    return false;
  });
  return found;
}

bool StgRunFinder::isUnregisterisedLoop(const NativeFrame& frame) const {
  if (!rts_.layout().target.unregisterised || !frame.atCall ||
      rts_.process().moduleAt(frame.pc()) != rts_.module())
    return false;
  if (const Symbol* symbol = rts_.process().symbolAt(frame.place())) return symbol->name() == "StgRun";
  // `while (f) f = f();` is a call through a register, perhaps a test, and a branch back to the call.
  const Disassembler& code = unwinder_.code();
  const auto call = code.callBefore(frame.pc());
  auto next = code.decode(frame.pc());
  if (next && next->mnemonic == "test") next = code.decode(next->next());
  return call && !call->target && next && next->flow == Instruction::Flow::Branch &&
         next->target == call->address;
}

}  // namespace gca
