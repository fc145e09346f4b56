#include "runtime/discover/table_check.h"

#include "runtime/stacks/stg_stack.h"
#include "runtime/stacks/tso.h"

namespace gca {
namespace {

bool endsInLastFrame(const Rts& rts, const StackChunk& chunk) {
  constexpr uint64_t largestLastFrame = 4;
  for (uint64_t words = 1; words <= largestLastFrame; ++words) {
    if (stgFrameAt(rts, chunk.space.end - rts.words(words), chunk.space.end)) {
      const ClosureType type = rts.closureAt(chunk.space.end - rts.words(words)).type();
      if (type == ClosureType::STOP_FRAME || type == ClosureType::UNDERFLOW_FRAME) return true;
    }
  }
  return false;
}

/// Memory that was mapped but is missing from the core is no evidence against a layout table.
bool isCostCentreStack(const Rts& rts, Address stack) {
  const auto centre = rts.tryNumber(stack, rts.layout().ccsCostCentre);
  if (!centre) return rts.process().mappingAt(stack) != nullptr;
  return rts.process().mappingAt(Address(*centre)) != nullptr && !rts.closureAt(stack);
}

/// The layout key of the thread's first field that holds an implausible value.
std::string_view misfitField(const Rts& rts, const Tso& tso) {
  const Layout& layout = rts.layout();
  const auto at = [&](Field field) { return rts.pointerOrNull(tso.address, field); };
  const uint64_t next = rts.tryNumber(tso.address, layout.tsoWhatNext).value_or(0);
  if (!tso.finished && next != layout.threadRunGhc && next != layout.threadInterpret)
    return "StgTSO.what_next";
  if (tso.reason == BlockReason::Invalid) return "StgTSO.why_blocked";
  // An id that is a pointer, or whose low half is zero, was read from the wrong offset.
  if ((tso.id & UINT32_MAX) == 0 || (tso.id > UINT32_MAX && rts.memory().holds(Address(tso.id))))
    return "StgTSO.id";
  if (const Closure link = rts.closureAt(at(layout.tsoGlobalLink));
      link && !rts.isStatic(link.address) && !Tso::read(rts, link.address))
    return "StgTSO.global_link";
  const auto chunk = StackChunk::read(rts, tso.stack);
  if (!chunk) return "StgTSO.stackobj";
  if (!tso.finished && !endsInLastFrame(rts, *chunk)) return "StgStack.stack_size";
  if (tso.reason == BlockReason::BlockedOnMVar && !isMVar(rts.closureAt(tso.blockInfo).type()))
    return "StgTSO.block_info";
  // A truncated core may lack the static closures of a shared runtime.
  const auto leadsToClosure = [&](Field field) {
    return rts.closureAt(at(field)) || (rts.isStatic(at(field)) && !rts.memory().holds(at(field)));
  };
  if (!leadsToClosure(layout.tsoTrec)) return "StgTSO.trec";
  if (at(layout.tsoLabel) && rts.closureAt(at(layout.tsoLabel)).type() != ClosureType::ARR_WORDS)
    return "StgTSO.label";
  if (!leadsToClosure(layout.tsoBlockedExceptions)) return "StgTSO.blocked_exceptions";
  if (!leadsToClosure(layout.tsoBlockingQueues)) return "StgTSO.bq";
  if (layout.tsoCcs && !isCostCentreStack(rts, at(layout.tsoCcs))) return "StgTSO.prof.cccs";
  if (!tso.capability || rts.process().isCode(tso.capability) ||
      rts.closureAt(tso.capability).type() == ClosureType::TSO)
    return "StgTSO.cap";
  // The capability itself may be in a part of the core that is missing.
  const auto running = rts.currentThread(tso.capability);
  if (running && rts.isStatic(*running)) return "StgRegTable.rCurrentTSO";
  constexpr uint64_t maxCapabilities = 4096;
  return rts.tryNumber(tso.capability, layout.capabilityNumberField()) >= maxCapabilities
             ? "OFFSET_Capability_no"
             : "";
}

}  // namespace

bool threadListsDecode(const Rts& rts, const std::vector<Address>& generations) {
  const auto decodes = [&](Address generation, Field list) {
    const Closure head = rts.closureAt(rts.pointerOrNull(generation, list));
    return head.type() == ClosureType::TSO || (isConstructor(head.type()) && rts.isStatic(head.address));
  };
  return std::ranges::any_of(generations, [&](Address each) {
    return decodes(each, rts.layout().generationThreads) || decodes(each, rts.layout().generationOldThreads);
  });
}

std::string checkLayout(const Rts& rts, const std::vector<Address>& generations, bool allowDamage) {
  if (generations.empty()) return "no block descriptor leads to the generations";
  constexpr size_t sample = 16;
  size_t fitting = 0;
  size_t misfits = 0;
  std::string problem = "no generation leads to a thread";
  for (const Address head : threadListHeads(rts, generations)) {
    for (const Tso& tso : ThreadList::read(rts, head, sample).threads) {
      // The runtime does not keep a finished thread's fields valid, so such a thread never counts as a
      // misfit.
      const std::string_view field = misfitField(rts, tso);
      fitting += field.empty() ? 1 : 0;
      if (!field.empty() && !tso.finished && misfits++ == 0)
        problem = formatText("{} does not hold what it should", field);
    }
  }
  // Heap corruption spoils some threads, whereas a wrong table spoils most of them.
  return fitting > 0 && misfits <= (allowDamage ? fitting * 2 : 0) ? "" : problem;
}

uint64_t largerMutexBytes(const Rts& rts, const std::vector<Address>& generations) {
  const Layout& layout = rts.layout();
  for (const Address generation : layout.way.threaded ? generations : std::vector<Address>{}) {
    for (const Tso& tso :
         ThreadList::read(rts, rts.pointerOrNull(generation, layout.generationThreads), 1).threads) {
      for (const Address word : rts.memory().words(
               {tso.capability + layout.capabilityNumber, tso.capability + layout.capabilitySparks})) {
        if (std::ranges::count(Layout::darwinMutexSignatures, word.value()) > 0)
          return Layout::darwinMutexExcess(layout.word);
      }
    }
  }
  return 0;
}

}  // namespace gca
