#include "analysis/threads/hangs.h"

#include <algorithm>
#include <unordered_set>

#include "analysis/threads/held_capabilities.h"
#include "support/explain.h"

namespace gca {
namespace {

/// From each blocked thread to the one thread that it waits for.
using WaitsFor = std::map<uint64_t, uint64_t>;

/// Each cycle starts at its lowest thread id.
std::vector<std::vector<uint64_t>> cyclesIn(const WaitsFor& next) {
  std::vector<std::vector<uint64_t>> cycles;
  std::unordered_set<uint64_t> seen;
  for (const auto& [start, unused] : next) {
    std::vector<uint64_t> path;
    uint64_t at = start;
    for (; next.contains(at) && seen.insert(at).second; at = next.at(at)) path.push_back(at);
    path.erase(path.begin(), std::ranges::find(path, at));
    std::rotate(path.begin(), std::ranges::min_element(path), path.end());
    if (!path.empty()) cycles.push_back(std::move(path));
  }
  return cycles;
}

bool waitsForValue(const HaskellThreadReport& thread) { return thread.wait && thread.wait->awaitsValue(); }

const MVarHolder* holderFor(const HaskellThreadReport& thread, const WaitEvidence& evidence) {
  const auto found =
      waitsForValue(thread) ? evidence.holders.find(*thread.wait->object) : evidence.holders.end();
  return found == evidence.holders.end() ? nullptr : &found->second;
}

/// An asynchronous exception interrupts any blocked thread, unless the thread is masked uninterruptibly, or
/// is masked and blocked on a black hole.
bool putsOffExceptions(const HaskellThreadReport& thread) {
  return thread.mask == Mask::Uninterruptible ||
         (thread.mask != Mask::Unmasked && thread.status == ThreadStatus::BlackHole);
}

/// Builds the waits-for graph from the runtime's records and the apparent holder of each MVar. A thread that
/// is about to receive an exception waits for nobody.
WaitsFor linkThreads(const Facts& facts, const WaitEvidence& evidence) {
  WaitsFor next;
  std::vector<uint64_t> interrupted;
  for (const HaskellThreadReport& thread : facts.haskellThreads) {
    const MVarHolder* holder = holderFor(thread, evidence);
    if (holder != nullptr && (holder->hasValue || holder->thread != thread.id))
      next[thread.id] = holder->thread;
    const HaskellThreadReport* awaited = thread.wait ? facts.haskellThread(thread.wait->thread) : nullptr;
    if (awaited == nullptr) continue;
    if (thread.wait->kind == Wait::Kind::ThrowTo && !putsOffExceptions(*awaited)) {
      explain(Topic::Finding, "thread {} is in no deadlock: an exception is on its way from thread {}",
              awaited->id, thread.id);
      interrupted.push_back(awaited->id);
    } else {
      next[thread.id] = awaited->id;
    }
  }
  for (const uint64_t id : interrupted) next.erase(id);
  return next;
}

/// Among threads already known to be stuck, assume that a thread holds an empty MVar if the MVar is on its
/// stack and another thread waits for it. This only orders a chain of waits; it proves nothing.
void linkStuckThreads(const Facts& facts, const WaitEvidence& evidence, WaitsFor& next) {
  std::unordered_map<Address, uint64_t> referrers;
  for (const HaskellThreadReport& thread : facts.haskellThreads) {
    const auto mvars = evidence.mvarsOnStack.find(thread.id);
    if (mvars == evidence.mvarsOnStack.end() || !thread.wait) continue;
    for (const Address mvar : mvars->second) {
      if (mvar != thread.wait->object && (!thread.isMain || !referrers.contains(mvar)))
        referrers[mvar] = thread.id;
    }
  }
  for (const HaskellThreadReport& thread : facts.haskellThreads) {
    if (!evidence.fates.contains(thread.id) || !waitsForValue(thread)) continue;
    if (const auto referrer = referrers.find(*thread.wait->object); referrer != referrers.end())
      next.try_emplace(thread.id, referrer->second);
  }
}

Deadlock deadlockOf(std::vector<uint64_t> cycle, const Facts& facts, const WaitEvidence& evidence) {
  using enum Deadlock::Evidence;
  const auto any = [&](auto test) {
    return std::ranges::any_of(cycle, [&](uint64_t id) { return test(*facts.haskellThread(id)); });
  };
  if (!any(waitsForValue)) {
    const bool throws =
        any([](const HaskellThreadReport& each) { return each.status == ThreadStatus::ThrowTo; });
    return {std::move(cycle), throws ? Deadlock::Kind::ThrowTo : Deadlock::Kind::BlackHole, Recorded};
  }
  const bool reachable =
      any([&](const HaskellThreadReport& each) { return !evidence.fates.contains(each.id); });
  const bool cancellable = !reachable && any([&](const HaskellThreadReport& each) {
    return evidence.fates.at(each.id) == Fate::MayBeCancelled;
  });
  const bool mayMove = any([&](const HaskellThreadReport& each) { return !facts.hasLongBeenStill(each.id); });
  const Deadlock::Evidence doubtful = !mayMove ? Watched : reachable ? Handlers : Cancellable;
  return {std::move(cycle), Deadlock::Kind::MVar, reachable || cancellable ? doubtful : Unreachable};
}

/// Unreachable worker threads are merely garbage. But if `main` is unreachable, the program cannot go on.
std::vector<Deadlock> findDeadlocks(const Facts& facts, const WaitEvidence& evidence,
                                    std::optional<Fate> ofMain) {
  WaitsFor next = linkThreads(facts, evidence);
  linkStuckThreads(facts, evidence, next);
  for (const auto& [waiter, awaited] : next)
    explain(Topic::Finding, "thread {} waits for thread {}", waiter, awaited);
  std::vector<Deadlock> deadlocks;
  for (std::vector<uint64_t>& cycle : cyclesIn(next))
    deadlocks.push_back(deadlockOf(std::move(cycle), facts, evidence));
  if (deadlocks.empty() && ofMain && ofMain != Fate::MayBeCancelled)
    deadlocks.push_back(
        {{facts.mainThread()->id}, Deadlock::Kind::Unreachable, Deadlock::Evidence::Unreachable});
  explain(Topic::Finding, "{}, from {} for a thread and {} shown to be out of reach",
          counted(deadlocks.size(), "deadlock"), counted(next.size(), "wait"),
          counted(evidence.fates.size(), "thread"));
  return deadlocks;
}

/// A thread whose handler has no value to put back counts as the MVar's holder only if that completes a
/// cycle.
std::map<uint64_t, uint64_t> findHolders(const Facts& facts, const WaitEvidence& evidence,
                                         const std::vector<Deadlock>& deadlocks) {
  std::unordered_set<uint64_t> inCycles;
  for (const Deadlock& deadlock : deadlocks) {
    if (deadlock.kind == Deadlock::Kind::MVar)
      inCycles.insert(deadlock.threads.begin(), deadlock.threads.end());
  }
  std::map<uint64_t, uint64_t> holders;
  for (const HaskellThreadReport& thread : facts.haskellThreads) {
    const MVarHolder* holder = holderFor(thread, evidence);
    if (holder != nullptr && (holder->hasValue || inCycles.contains(thread.id)))
      holders[thread.id] = holder->thread;
  }
  return holders;
}

/// `programsOnly` leaves out the event managers and the runtime's own code, which even an idle garbage
/// collection has to wait for.
std::set<uint64_t> runningThreads(const Facts& facts, bool programsOnly) {
  std::set<uint64_t> ids;
  for (const HaskellThreadReport& thread : facts.haskellThreads) {
    if (thread.status != ThreadStatus::Running) continue;
    if (!programsOnly || (!thread.runtimeOwn && !isRuntimeCall(facts.calledFrames(thread))))
      ids.insert(thread.id);
  }
  return ids;
}

}  // namespace

Findings findHangs(const Facts& facts, const WaitEvidence& evidence) {
  if (!evidence.readable) {
    explain(Topic::Finding, "no hang is looked for: there is no runtime, or its heap was being compacted");
    return {};
  }
  const HaskellThreadReport* main = facts.mainThread();
  const auto ofMain = main != nullptr && evidence.fates.contains(main->id)
                          ? std::optional(evidence.fates.at(main->id))
                          : std::nullopt;
  Findings findings{.deadlocks = findDeadlocks(facts, evidence, ofMain)};
  findings.holders = findHolders(facts, evidence, findings.deadlocks);
  findings.mainAwaitsException = findings.deadlocks.empty() && ofMain == Fate::MayBeCancelled;
  for (const auto& [id, fate] : evidence.fates) {
    if (fate == Fate::Stays || (fate == Fate::Garbage && !findings.deadlocks.empty()))
      findings.stuck.insert(id);
  }
  findings.callbacksInUnsafeCalls = evidence.callbacksInUnsafeCalls;
  findings.heldCapabilities = findHeldCapabilities(facts, evidence);
  if (evidence.syncLasting) findings.blockingCollection = runningThreads(facts, true);
  if (evidence.syncPending && findings.blockingCollection.empty())
    findings.yetToStop = runningThreads(facts, false);
  if (evidence.syncPending)
    explain(Topic::Finding, "a sync is pending, and the timer {} that it has lasted",
            evidence.syncLasting ? "shows" : "does not show");
  return findings;
}

}  // namespace gca
