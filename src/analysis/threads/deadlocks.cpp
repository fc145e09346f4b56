#include "analysis/threads/deadlocks.h"

#include <algorithm>
#include <map>
#include <unordered_set>

#include "analysis/threads/mvar_holders.h"
#include "analysis/threads/waits.h"
#include "analysis/threads/wakeable.h"

namespace gca {
namespace {

/// From each blocked thread to the one thread that it waits for.
using WaitsFor = std::map<uint64_t, uint64_t>;
using Fates = std::unordered_map<uint64_t, Fate>;

/// Each starts at its lowest id.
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

bool awaitsValue(const Wait& wait) {
  return (wait.kind == Wait::Kind::TakeMVar || wait.kind == Wait::Kind::ReadMVar) && wait.object;
}

/// Among threads that are stuck in any case, one that has on its stack an empty MVar that another waits for
/// is taken to hold it. This orders a chain; it proves nothing.
void linkStuckThreads(const Rts& rts, const Report& report, const Fates& stuck, WaitsFor& next) {
  std::unordered_map<Address, uint64_t> referrers;
  for (const HaskellThreadReport& thread : report.haskellThreads) {
    if (!stuck.contains(thread.id)) continue;
    for (const Address mvar : mvarsOnStack(rts, thread.frames)) {
      if (thread.wait && mvar != thread.wait->object && (!thread.isMain || !referrers.contains(mvar)))
        referrers[mvar] = thread.id;
    }
  }
  for (const HaskellThreadReport& thread : report.haskellThreads) {
    if (!stuck.contains(thread.id) || !thread.wait || !awaitsValue(*thread.wait)) continue;
    if (const auto referrer = referrers.find(thread.wait->object.value_or(Address()));
        referrer != referrers.end())
      next.try_emplace(thread.id, referrer->second);
  }
}

std::string describeLink(const HaskellThreadReport& thread, const HaskellThreadReport* awaited) {
  const Wait wait = thread.wait.value_or(Wait{});
  const Frame* telling = topUserFrame(thread.frames);
  std::string link =
      concat(thread.title(), telling == nullptr ? "" : concat(", in ", telling->site->title(), ","),
             " waits ", wait.str());
  if (awaited != nullptr && !wait.thread) link += concat(", which thread ", awaited->id, " has on its stack");
  return link;
}

Deadlock describeCycle(const std::vector<uint64_t>& cycle, const Report& report, const Fates& stuck) {
  Deadlock deadlock{.threads = cycle};
  bool throughMVar = false;
  bool allStuck = true;
  bool cancellable = false;
  bool throughThrow = false;
  for (size_t i = 0; i < cycle.size(); ++i) {
    const HaskellThreadReport& thread = *report.haskellThread(cycle[i]);
    deadlock.chain.push_back(describeLink(thread, report.haskellThread(cycle[(i + 1) % cycle.size()])));
    throughMVar |= thread.wait && awaitsValue(*thread.wait);
    throughThrow |= thread.status == "throw-to";
    const auto fate = stuck.find(thread.id);
    allStuck &= fate != stuck.end();
    cancellable |= fate != stuck.end() && fate->second == Fate::MayBeCancelled;
  }
  deadlock.kind = throughMVar ? "mvar" : throughThrow ? "throw-to" : "black-hole";
  deadlock.certain = !throughMVar || (allStuck && !cancellable);
  if (!throughMVar) {
    deadlock.evidence = "The runtime records which thread each of these waits for.";
  } else if (allStuck) {
    deadlock.evidence = concat(
        "No thread that can still run can reach what these wait on. Only an exception could end the wait",
        cancellable ? ", and other code has a thread id to throw one with." : ".");
  } else {
    deadlock.evidence =
        "An MVar has no owner. Each holder here is under a handler that would refill it, as in withMVar; "
        "other code could still fill it.";
  }
  return deadlock;
}

/// An exception gets through to any thread that is blocked, unless that is masked: for good, or on a thunk.
bool putsOffExceptions(const HaskellThreadReport& thread) {
  return thread.mask == "masked-uninterruptible" ||
         (thread.mask != "unmasked" && thread.status == "blackhole");
}

/// What the runtime records, and who seems to hold each MVar. A thread that an exception is on its way to
/// waits for nobody.
WaitsFor linkThreads(const Report& report, const std::unordered_map<Address, MVarHolder>& holders) {
  WaitsFor next;
  std::vector<uint64_t> interrupted;
  for (const HaskellThreadReport& thread : report.haskellThreads) {
    if (!thread.wait) continue;
    const Wait& wait = *thread.wait;
    const auto holder = awaitsValue(wait) ? holders.find(wait.object.value_or(Address())) : holders.end();
    if (holder != holders.end() && (holder->second.hasValue || holder->second.thread != thread.id))
      next[thread.id] = holder->second.thread;
    const HaskellThreadReport* awaited = wait.thread ? report.haskellThread(*wait.thread) : nullptr;
    if (awaited == nullptr) continue;
    if (wait.kind == Wait::Kind::ThrowTo && !putsOffExceptions(*awaited)) {
      interrupted.push_back(awaited->id);
    } else {
      next[thread.id] = awaited->id;
    }
  }
  for (const uint64_t id : interrupted) next.erase(id);
  return next;
}

/// Workers that nothing can reach are only garbage. If `main` is one, the program is over.
void noteStuckMain(const Fates& stuck, Report& report) {
  const auto main = std::ranges::find_if(report.haskellThreads, &HaskellThreadReport::isMain);
  const auto fate = main == report.haskellThreads.end() ? stuck.end() : stuck.find(main->id);
  if (fate == stuck.end()) return;
  if (fate->second == Fate::MayBeCancelled) {
    report.crash.evidence.push_back(concat("No thread that can still run can reach what ", main->title(),
                                           " waits on. Other code has its id, so it may be waiting for an "
                                           "exception, as from `link` or a signal handler."));
    return;
  }
  report.deadlocks.push_back(
      {{main->id},
       "unreachable",
       true,
       {describeLink(*main, nullptr)},
       "No thread that can still run can reach what it waits on. Only an exception could end the wait."});
}

}  // namespace

void findDeadlocks(const Scene& scene, Report& report) {
  const auto waitsForValue = [](const HaskellThreadReport& thread) {
    return thread.wait && awaitsValue(*thread.wait);
  };
  if (scene.rts() == nullptr || scene.collectingInPlace()) return;
  const auto holders = std::ranges::any_of(report.haskellThreads, waitsForValue)
                           ? findMVarHolders(scene, report)
                           : std::unordered_map<Address, MVarHolder>{};
  // The search reads the heap, so it is spared where a fault already explains the core.
  const bool faulted = scene.process().signal && scene.process().signal->isFault();
  const Fates stuck = faulted ? Fates{} : findStuckThreads(scene, report);
  WaitsFor next = linkThreads(report, holders);
  linkStuckThreads(*scene.rts(), report, stuck, next);
  const std::vector<std::vector<uint64_t>> cycles = cyclesIn(next);
  std::unordered_set<uint64_t> inCycles;
  for (const std::vector<uint64_t>& cycle : cycles) inCycles.insert(cycle.begin(), cycle.end());

  for (HaskellThreadReport& thread : report.haskellThreads) {
    const auto holder =
        waitsForValue(thread) ? holders.find(thread.wait->object.value_or(Address())) : holders.end();
    if (holder != holders.end() && (holder->second.hasValue || inCycles.contains(thread.id)))
      thread.wait->thread = holder->second.thread;
  }
  for (const std::vector<uint64_t>& cycle : cycles)
    report.deadlocks.push_back(describeCycle(cycle, report, stuck));
  if (cycles.empty()) noteStuckMain(stuck, report);
  for (const auto& [id, fate] : stuck) {
    report.haskellThread(id)->unreachable =
        fate == Fate::Stays || (fate == Fate::Garbage && !report.deadlocks.empty());
  }
}

}  // namespace gca
