#include "analysis/death/wild_values.h"

#include "runtime/heap/generations.h"

namespace gca {
namespace {

bool isRunByRuntime(Origin origin) {
  return origin == Origin::Collector || origin == Origin::Runtime || origin == Origin::Haskell ||
         origin == Origin::HaskellFinalizer;
}

bool mayComeFromHeap(const Crash& crash) {
  using enum Fault::Kind;
  const Fault& fault = crash.fault;
  if (crash.isHang() || fault.overflowsStack() || fault.missingPage != Fault::MissingPage::No) return false;
  if (isRunByRuntime(crash.origin)) return true;
  // C code gets a null pointer from its caller far more often than from a zeroed heap object.
  const bool wild =
      fault.kind == WildJump || (fault.kind == BadAccess && fault.place != Fault::Place::NearNull);
  return wild || (fault.kind == BadAccess &&
                  (crash.origin == Origin::CFinalizer || fault.access == Fault::Access::Jump));
}

}  // namespace

std::optional<WildValues> findWildValues(const Scene& scene, const Crash& crash) {
  const OsStack* stack = scene.crashedStack();
  if (scene.rts() == nullptr || stack == nullptr || scene.collectingInPlace() || !mayComeFromHeap(crash))
    return std::nullopt;
  WildValues found;
  if (crash.corruption) found.headless.push_back(crash.corruption->address);
  // C code has wild pointers of its own, and their bytes may be in the Haskell heap as plain data.
  if (!isRunByRuntime(crash.origin) && crash.origin != Origin::CFinalizer) return found;

  const Rts& rts = *scene.rts();
  const Layout& layout = rts.layout();
  const Registers& registers = stack->thread->registers;
  // The garbage collector faults on the block descriptor of a wild pointer, which is in the same megablock.
  const auto leadsToFault = [&](Address value) {
    if (!crash.fault.address)
      return crash.fault.kind == Fault::Kind::WildJump && scene.process().mappingAt(value) == nullptr;
    return value - *crash.fault.address + layout.megablockSize() < 2 * layout.megablockSize();
  };
  for (unsigned number = 0; number < Registers::capacity; ++number) {
    const Address value(registers.get(number).value_or(0));
    if (leadsToFault(value)) found.wild.push_back(value);
    const Address object = rts.untag(value);
    const auto header =
        isInBlocks(rts, object) && !rts.closureAt(object) ? rts.memory().tryPointer(object) : std::nullopt;
    if (header && leadsToFault(*header)) found.wild.push_back(*header);
  }
  return found;
}

}  // namespace gca
