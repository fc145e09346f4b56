#include "runtime/stacks/running_values.h"

#include "runtime/stacks/running_threads.h"

namespace gca {

void forEachWordInUse(const Scene& scene, const Tso& thread, const std::function<void(Address)>& visit) {
  const Rts& rts = *scene.rts();
  const Layout& layout = rts.layout();
  const Placement placement = scene.placementOf(thread);
  const auto chunk = placement.running() ? StackChunk::read(rts, thread.stack) : std::nullopt;
  if (!chunk) return;
  const auto visitWords = [&](AddressRange range) {
    rts.memory().scanWords(range, [&](Address, Address value) {
      visit(value);
      return true;
    });
  };
  // Its unfinished frame, the C frames that it has called, and the slots that it spills registers to.
  constexpr uint64_t spillBytes = 1024;
  constexpr uint64_t deepestCall = uint64_t{64} << 10U;
  const NativeFrame& haskell = placement.activation->frame;
  const Registers& innermost = placement.stack->thread->registers;
  visitWords(chunk->space);
  if (haskell.sp())
    visitWords(
        {haskell.sp() - std::min(haskell.sp() - innermost.sp(), deepestCall), haskell.sp() + spillBytes});
  // The STG registers that the CPU has no room for.
  const Address table = thread.capability + layout.capabilityRegisters;
  visitWords({table, table + layout.registerSp.offset});
  // An object that is being made or entered has no header that says which of its words are pointers.
  const uint64_t objectBytes = rts.words(32);
  std::vector<Address> objects;
  if (layout.target.unregisterised)
    objects.push_back(rts.pointerOrNull(table, layout.registerHp) + layout.word - objectBytes);
  for (const Registers* registers : {&innermost, &haskell.registers}) {
    for (unsigned number = 0; number < Registers::capacity; ++number)
      visit(Address(registers->get(number).value_or(0)));
    const StgRegisterNames names = StgRegisterNames::of(registers->arch());
    if (const auto hp = registers->get(names.hp)) objects.push_back(Address(*hp) + layout.word - objectBytes);
    if (const auto node = registers->get(names.r1)) objects.push_back(rts.untag(Address(*node)));
  }
  for (const Address start : objects) visitWords({start, start + objectBytes});
}

}  // namespace gca
