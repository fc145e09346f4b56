#include "runtime/discover/life_cycle.h"

#include "runtime/discover/variables.h"
#include "runtime/heap/generations.h"
#include "runtime/heap/heap_extent.h"
#include "support/explain.h"

namespace gca {
namespace {

bool holdsVariables(const Rts& rts) {
  const std::vector<AddressRange> ranges =
      rts.module() == nullptr ? std::vector<AddressRange>{} : rts.module()->zeroedData();
  return !ranges.empty() && std::ranges::all_of(ranges, [&](AddressRange range) {
    return rts.forEachWord(range, [](Address, Address) {});
  });
}

/// Linux omits anonymous memory that was never written from a core. If a later anonymous mapping is present,
/// then neither a core dump filter nor truncation explains the omission.
bool variablesWereNeverWritten(const Rts& rts) {
  const std::vector<AddressRange> ranges =
      rts.module() == nullptr ? std::vector<AddressRange>{} : rts.module()->zeroedData();
  const Mapping* last = ranges.empty() ? nullptr : rts.process().mappingAt(ranges.back().end - 1);
  const auto isAnonymous = [](const Mapping& mapping) { return mapping.writable && mapping.path.empty(); };
  return last != nullptr && isAnonymous(*last) && last->bytesHeld == 0 && heapExtent(rts) == 0 &&
         std::ranges::any_of(rts.process().mappings, [&](const Mapping& other) {
           return other.range.begin > last->range.begin && isAnonymous(other) && other.bytesHeld > 0;
         });
}

/// Capability 0 is a static variable. `hs_init` sets its first words to the info pointer of a black hole and
/// to other code addresses.
Address findMainCapability(const Rts& rts) {
  Address found;
  rts.forEachVariable([&](Address at, Address value) {
    const InfoTable* info = rts.isStatic(value) ? rts.info(value) : nullptr;
    if (info != nullptr && info->type == ClosureType::BLACKHOLE &&
        rts.process().isCode(rts.pointerOrNull(at + rts.words(1))) &&
        rts.tryNumber(at, rts.layout().capabilityNumberField()) == 0)
      found = at;
    return !found;
  });
  return found;
}

/// `hs_exit` unmaps the heap. At the end of `main` it leaves that to the system and only frees the
/// generations, which overwrites no more than the start of the first one.
bool wasFreedInOrder(const Rts& rts, Address nursery) {
  const Layout& layout = rts.layout();
  const Mapping* heap = rts.process().mappingAt(nursery);
  if (heap == nullptr || !heap->readable) return true;
  const Address first = rts.pointerOrNull(nursery, layout.blockGeneration);
  return isMegablock(rts, nursery.alignedDown(layout.megablockSize())) &&
         rts.tryNumber(first + layout.generationSize, layout.generationNumber) == 1;
}

}  // namespace

RuntimeState readIdleState(const Rts& rts) {
  using enum RuntimeState;
  const auto because = [](RuntimeState state, std::string_view why) {
    explain(Topic::Table, "{}", why);
    return state;
  };
  if (variablesWereNeverWritten(rts))
    return because(NotStarted, "the runtime has not started: its variables were never written");
  if (!holdsVariables(rts)) return because(Unknown, "the runtime's variables are not all in the core");
  const Address capability = findMainCapability(rts);
  if (!capability) {
    if (heapExtent(rts) > 0)
      return because(Unknown, "there is a heap, but no capability among the variables");
    return findRuntimeFlags(rts)
               ? because(Starting, "the runtime is starting: it has flags, and no capability")
               : because(NotStarted, "the runtime has not started: it has no flags");
  }
  const Address nursery =
      rts.pointerOrNull(capability + rts.layout().capabilityRegisters, rts.layout().registerNursery);
  if (!nursery) return because(Starting, "the runtime is starting: its capability has no nursery");
  return wasFreedInOrder(rts, nursery) && !findStablePointerTable(rts)
             ? because(ShutDown,
                       "the runtime has shut down: it has had a nursery, and has no stable pointers")
             : because(Unknown, "the runtime has started, and nothing shows that it has shut down");
}

}  // namespace gca
