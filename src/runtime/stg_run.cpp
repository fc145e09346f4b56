#include "runtime/stg_run.h"

namespace gca {
namespace {

/// No StgRun saves more than this above the reserved area.
constexpr uint64_t largestSaveArea = 512;

}  // namespace

/// `sub $size, sp; mov sp, ax; add $reserved, ax`, then a store of each callee-saved register through ax.
std::optional<StgRunFinder::Shape> StgRunFinder::x86Shape(Address function) const {
  const bool wide = rts_.layout().word == 8;
  const std::string code = rts_.memory().copy(function, 32);
  const std::string_view subtract = wide ? "\x48\x81\xec" : "\x81\xec";
  const size_t at = code.find(subtract);
  constexpr size_t landingPad = 4;
  if (at != 0 && at != landingPad) return std::nullopt;
  const uint64_t size = numberAt(asBytes(code), at + subtract.size(), 4).value_or(0);
  const uint64_t reserved = rts_.layout().reservedCStack;
  const std::string_view copy = wide ? "\x48\x89\xe0\x48\x05" : "\x89\xe0\x05";
  const size_t next = at + subtract.size() + 4;
  if (size < reserved || size > reserved + largestSaveArea ||
      asText(slice(asBytes(code), next, copy.size())) != copy)
    return std::nullopt;

  Shape shape{.returnSlot = size, .callerSp = size + rts_.layout().word};
  const Cpu& cpu = Cpu::of(rts_.process().arch);
  uint64_t offset = numberAt(asBytes(code), next + copy.size(), 4).value_or(0);
  using Names = std::vector<std::string_view>;
  for (const std::string_view name :
       wide ? Names{"rbx", "rbp", "r12", "r13", "r14", "r15"} : Names{"ebx", "esi", "edi", "ebp"}) {
    shape.savedRegisters[cpu.number(name).value_or(0)] = std::exchange(offset, offset + rts_.layout().word);
  }
  return shape;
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
