#include "runtime/stacks/stg_run.h"

namespace gca {

const std::optional<StgRunShape>& StgRunFinder::shapeCalledFrom(Address returnAddress) const {
  const auto [entry, isNew] = shapes_.try_emplace(returnAddress);
  const auto call = isNew ? unwinder_.code().callBefore(returnAddress) : std::nullopt;
  if (call && call->target)
    entry->second =
        StgCpu::of(rts_.process().platform.arch).stgRunShape(rts_, unwinder_.code(), *call->target);
  return entry->second;
}

std::optional<StgRunFrame> StgRunFinder::above(Address sp, uint64_t reach) const {
  const Process& process = rts_.process();
  const Address first = sp + rts_.layout().reservedCStack;
  std::optional<StgRunFrame> found;
  rts_.memory().scanWords(
      {first, first + reach + StgRunShape::largestSaveArea}, [&](Address slot, Address value) {
        const Address returnAddress(value.value() & process.codeAddressMask);
        if (process.moduleAt(returnAddress) != rts_.module() || !process.isCode(returnAddress)) return true;
        const std::optional<StgRunShape>& shape = shapeCalledFrom(returnAddress);
        if (!shape) return true;
        const Address haskellSp = slot - shape->returnSlot;
        if (haskellSp < sp || haskellSp - sp > reach) return false;
        Registers registers(process.platform);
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
