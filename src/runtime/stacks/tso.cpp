#include "runtime/stacks/tso.h"

#include <algorithm>
#include <unordered_set>

#include "runtime/discover/variables.h"
#include "runtime/heap/collector.h"
#include "runtime/heap/generations.h"
#include "runtime/stacks/stg_stack.h"
#include "support/limits.h"

namespace gca {
namespace {

/// During a concurrent mark the nonmoving collector keeps the oldest threads on two lists of its own. Their
/// heads are among the runtime's initialised variables.
std::vector<Address> nonmovingListHeads(const Rts& rts, Address oldestGeneration) {
  const Layout& layout = rts.layout();
  std::vector<Address> heads;
  // The nonmoving collector takes all blocks away from the oldest generation.
  const bool mayBeInUse = layout.blockNonmoving != 0 &&
                          !rts.pointerOrNull(oldestGeneration, layout.generationBlocks) &&
                          rts.tryNumber(oldestGeneration, layout.generationCollections).value_or(0) > 0;
  if (!mayBeInUse || rts.module() == nullptr || !rts.module()->image) return heads;
  for (const AddressRange range : lastInitialisedData(*rts.module())) {
    rts.forEachWord(range, [&](Address, Address value) {
      if (isInNonmovingBlock(rts, value) && rts.closureAt(value).type() == ClosureType::TSO)
        heads.push_back(value);
    });
  }
  return heads;
}

/// Older runtimes leave dead threads on this list after a garbage collection, in blocks that have since been
/// freed.
Address oldThreadsHead(const Rts& rts, Address generation) {
  const Address head = rts.pointerOrNull(generation, rts.layout().generationOldThreads);
  return isInUsedBlock(rts, head) ? head : Address();
}

/// Two threads never share a stack. If they seem to, we cannot tell whose it is, so neither is given its
/// frames.
void disownSharedStacks(std::vector<Tso>& threads, std::vector<Warning>& warnings) {
  std::vector<std::pair<Address, Tso*>> owners;
  owners.reserve(threads.size());
  for (Tso& thread : threads) owners.emplace_back(thread.stack, &thread);
  std::ranges::sort(owners);
  for (size_t i = 1; i < owners.size(); ++i) {
    const Address stack = owners[i].first;
    if (!stack || stack != owners[i - 1].first) continue;
    owners[i].second->stack = owners[i - 1].second->stack = Address();
    warn(warnings, "thread-list-damaged",
         formatText("Several Haskell threads claim the stack at {}, so it is shown for none of them.", stack),
         Warning::Effect::ThreadsMayBeMissing);
  }
}

}  // namespace

std::optional<Tso> Tso::read(const Rts& rts, Address pointer) {
  const Layout& layout = rts.layout();
  const Closure closure = rts.closureAt(pointer);
  // The parallel collector turns an object into a WHITEHOLE while it copies it.
  if (closure.type() != ClosureType::TSO && closure.type() != ClosureType::WHITEHOLE) return std::nullopt;
  try {
    const Address at = closure.address;
    const uint64_t next = rts.number(at, layout.tsoWhatNext);
    const uint64_t flags = rts.number(at, layout.tsoFlags);
    const Tso tso{.address = at,
                  .id = rts.number(at, layout.tsoId),
                  .reason = layout.blockReason(rts.number(at, layout.tsoWhyBlocked)),
                  .finished = next == layout.threadComplete || next == layout.threadKilled,
                  .interpreted = next == layout.threadInterpret,
                  .masked = (flags & layout.flagMasked) != 0,
                  .interruptible = (flags & layout.flagInterruptible) != 0,
                  // Read this from the original TSO, which still points at the original stack. The stack's
                  // copy may be incomplete.
                  .stack = rts.pointer(rts.untag(pointer), layout.tsoStack),
                  .capability = rts.pointer(at, layout.tsoCapability),
                  .bound = rts.pointer(at, layout.tsoBound),
                  .blockInfo = rts.pointer(at, layout.tsoBlockInfo)};
    const bool isThread = closure.type() == ClosureType::TSO || StackChunk::read(rts, tso.stack);
    return isThread ? std::optional(tso) : std::nullopt;
  } catch (const MissingMemory&) {
    return std::nullopt;
  }
}

ThreadList ThreadList::read(const Rts& rts, Address head, size_t limit) {
  ThreadList list;
  std::unordered_set<Address> seen;
  // The list ends at a static closure.
  const auto next = [&](Address thread) { return rts.pointerOrNull(thread, rts.layout().tsoGlobalLink); };
  const auto note = [&](const std::string& damage) {
    list.problem = list.problem.empty() ? damage : list.problem;
  };
  // During compaction a link may hold an info pointer, which is also a static address.
  const auto isEnd = [&](Address at) {
    return rts.isStatic(at) && (!rts.process().isCode(at) || isConstructor(rts.closureAt(at).type()));
  };
  for (Address at = head; !isEnd(at);) {
    const auto tso = Tso::read(rts, at);
    if (!seen.insert(tso ? tso->address : at).second) {
      note(formatText("it forms a cycle at {}", at));
      break;
    }
    if (seen.size() > limit) {
      note(formatText("it has more than {}", counted(limit, "thread")));
      break;
    }
    if (tso) {
      list.threads.push_back(*tso);
      at = next(tso->address);
      continue;
    }
    note(
        formatText("the thread at {}{}", at, rts.memory().holds(at) ? " is damaged" : " is not in the core"));
    // The corrupt thread's link to the next thread may still be intact.
    if (!Tso::read(rts, next(at))) break;
    at = next(at);
  }
  return list;
}

std::vector<Address> threadListHeads(const Rts& rts, const std::vector<Address>& generations) {
  std::vector<Address> heads;
  if (generations.empty()) return heads;
  heads.reserve(2 * generations.size());
  for (const Address generation : generations)
    heads.push_back(rts.pointerOrNull(generation, rts.layout().generationThreads));
  for (const Address generation : generations) heads.push_back(oldThreadsHead(rts, generation));
  for (const Address head : nonmovingListHeads(rts, generations.back())) heads.push_back(head);
  return heads;
}

std::vector<Tso> findLiveThreads(const Rts& rts, const std::vector<Address>& generations,
                                 std::vector<Warning>& warnings) {
  std::vector<Tso> threads;
  const std::vector<Address> heads = threadListHeads(rts, generations);
  std::unordered_set<Address> walked;
  for (size_t i = 0; i < heads.size(); ++i) {
    if (!walked.insert(heads[i]).second) continue;
    const ThreadList list = ThreadList::read(rts, heads[i], limits::haskellThreads - threads.size());
    threads.insert(threads.end(), list.threads.begin(), list.threads.end());
    // Only the generations' own thread lists are valid at every moment.
    if (i < generations.size() && !list.problem.empty()) {
      const bool compacting = isCollecting(rts, generations) && isCollectingInPlace(rts, generations);
      warn(warnings, "thread-list-damaged",
           compacting
               ? formatText("Haskell threads may be missing, as {}.", compactionUnderWay)
               : formatText("A list of Haskell threads is broken: {}. Threads may be missing.", list.problem),
           Warning::Effect::ThreadsMayBeMissing);
    }
  }
  std::ranges::stable_sort(threads, {}, &Tso::id);
  threads.erase(
      std::unique(threads.begin(), threads.end(), [](const Tso& a, const Tso& b) { return a.id == b.id; }),
      threads.end());
  std::erase_if(threads, [](const Tso& tso) { return tso.finished; });
  disownSharedStacks(threads, warnings);
  return threads;
}

bool isCollecting(const Rts& rts, const std::vector<Address>& generations) {
  const Layout& layout = rts.layout();
  if (std::ranges::any_of(generations, [&](Address each) {
        return static_cast<bool>(rts.pointerOrNull(each, layout.generationOldBlocks));
      })) {
    return true;
  }
  // The first garbage collection has no old blocks. The sign of it is that all threads have been set aside
  // and not yet put back.
  const auto hasThreads = [&](Address each) {
    return !rts.isStatic(rts.pointerOrNull(each, layout.generationThreads));
  };
  if (generations.empty() || hasThreads(generations.front())) return false;
  const ThreadList setAside =
      ThreadList::read(rts, oldThreadsHead(rts, generations.front()), limits::haskellThreads);
  return setAside.problem.empty() &&
         std::ranges::any_of(setAside.threads, [](const Tso& tso) { return !tso.finished; });
}

}  // namespace gca
