#include "analysis/threads/wakeable.h"

#include <algorithm>
#include <deque>
#include <unordered_set>

#include "runtime/discover/variables.h"
#include "runtime/heap/closure_layout.h"
#include "runtime/heap/generations.h"
#include "runtime/stacks/running_values.h"

namespace gca {
namespace {

/// Marks what the threads that may yet run can reach. Any doubt counts as reachable.
class WakeSearch {
 public:
  WakeSearch(const Scene& scene, const Facts& report) : scene_(scene), rts_(*scene.rts()) {
    for (const Tso& tso : scene.threads()) {
      const std::optional<Wait>& wait = report.haskellThread(tso.id)->wait;
      const std::vector<Address> awaited = wait ? awaitedObjects(*wait) : std::vector<Address>{};
      for (const Address object : awaited) waiters_.emplace(object, &tso);
      if (wait && wait->kind == Wait::Kind::BlackHole && wait->thread) {
        behindThread_.emplace(*wait->thread, &tso);
      } else if (awaited.empty()) {
        awake_.push_back(&tso);
        continue;
      }
      stuck_.emplace(tso.address, &tso);
    }
  }

  std::unordered_map<uint64_t, Fate> run() {
    std::unordered_map<uint64_t, Fate> fates;
    try {
      // The threads' own stacks settle most cases, so the larger sets of roots come only after them.
      drain();
      if (!stuck_.empty()) addOtherRoots();
      drain();
      for (const auto& [address, tso] : stuck_) fates[tso->id] = Fate::MayBeCancelled;
      // An exception runs its thread's handlers, which may wake or cancel others in turn.
      for (; !idsHeld_.empty(); drain()) {
        for (const Address thread : std::exchange(idsHeld_, {})) wake(thread);
      }
    } catch (const GaveUp&) {
      return {};
    } catch (const MissingMemory&) {
      return {};
    }
    for (const auto& [address, tso] : stuck_)
      fates[tso->id] = idsKept_.contains(address) ? Fate::Stays : Fate::Garbage;
    return fates;
  }

 private:
  static constexpr size_t mostSteps = 2'000'000;
  static constexpr size_t mostObjects = 500'000;

  struct GaveUp {};

  static std::vector<Address> awaitedObjects(const Wait& wait) {
    const bool onMVar = wait.kind == Wait::Kind::TakeMVar || wait.kind == Wait::Kind::ReadMVar ||
                        wait.kind == Wait::Kind::PutMVar;
    return onMVar && wait.object ? std::vector{*wait.object} : wait.tvars;
  }

  /// The thread of a `ThreadId`, boxed or not; else null.
  Address threadIn(Address pointer) const {
    Closure value = rts_.valueAt(pointer);
    if (isConstructor(value.type()) && value.info->pointers == 1)
      value = rts_.closureAt(rts_.memory().pointer(value.address + rts_.layout().headerSize));
    return value.type() == ClosureType::TSO ? value.address : Address();
  }

  /// GHCi keeps the top-level values of the code that it loads where `addOtherRoots` does not look.
  void requireLinkedCode(const InfoTable& info) const {
    if (!rts_.isStatic(info.pointer)) throw GaveUp{};
  }

  void reach(Address pointer) {
    if (++steps_ > mostSteps || seen_.size() > mostObjects) throw GaveUp{};
    if (rts_.isStatic(pointer)) return;
    const Closure closure = rts_.closureAt(pointer);
    // To have a thread's id is not to have what that thread has.
    if (closure.type() == ClosureType::TSO) return idsHeld_.push_back(closure.address);
    if (closure && closure.type() != ClosureType::STACK && seen_.insert(closure.address).second)
      pending_.push_back(closure);
  }

  /// For a word that may or may not be a pointer.
  void reachWord(Address value) {
    if (value && !rts_.isStatic(value) && isInUsedBlock(rts_, value)) reach(value);
  }

  void reachField(Address field) {
    const Address pointer = rts_.memory().pointer(field);
    if (pointer && !rts_.isStatic(pointer) && !rts_.memory().holds(pointer)) throw GaveUp{};
    reach(pointer);
  }

  void wake(Address thread) {
    if (const auto entry = stuck_.extract(thread)) awake_.push_back(entry.mapped());
  }

  void reachFrom(const Tso& tso) {
    const auto [first, last] = behindThread_.equal_range(tso.id);
    for (auto entry = first; entry != last; ++entry) wake(entry->second->address);
    // With no timer manager, `timeout` starts a thread that sleeps and then throws. So does `throwTo` itself.
    bool throwsNext =
        tso.reason == BlockReason::BlockedOnDelay || tso.reason == BlockReason::BlockedOnMsgThrowTo;
    const WalkEnd end = scene_.walk(tso, [&](const StgFrame& frame) {
      requireLinkedCode(*frame.info);
      throwsNext &= frame.info->type != ClosureType::CATCH_FRAME;
      forEachPointer(rts_, frame, [&](Address field) {
        reachField(field);
        if (throwsNext) wake(threadIn(rts_.memory().pointer(field)));
      });
    });
    if (!end.problem.empty()) throw GaveUp{};
    reach(rts_.pointerOrNull(tso.address, rts_.layout().tsoTrec));
    forEachWordInUse(scene_, tso, [&](Address value) { reachWord(value); });
  }

  /// The callback that `timeout` gives the timer manager has the id of the thread that it will throw to.
  void wakeTimedOut(const Closure& node) {
    const auto [isTimer, isNew] = timerQueueNodes_.try_emplace(node.info);
    if (isNew) isTimer->second = contains(rts_.constructorName(*node.info).value_or(""), ".Event.PSQ.");
    if (!isTimer->second) return;
    forEachPointer(rts_, node, [&](Address field) {
      const Closure callback = rts_.valueAt(rts_.memory().pointer(field));
      if (isFunction(callback.type()))
        forEachPointer(rts_, callback, [&](Address held) { wake(threadIn(rts_.memory().pointer(held))); });
    });
  }

  void scan(const Closure& closure) {
    const Layout& layout = rts_.layout();
    requireLinkedCode(*closure.info);
    const auto [first, last] = waiters_.equal_range(closure.address);
    for (auto entry = first; entry != last; ++entry) wake(entry->second->address);
    if (isConstructor(closure.type())) wakeTimedOut(closure);
    // Neither the thread that evaluates a thunk nor a weak id, such as the one of `main` for Ctrl-C, is an id
    // that the program holds.
    if (closure.type() == ClosureType::BLACKHOLE && rts_.valueAt(closure.address).address == closure.address)
      return;
    if (closure.type() == ClosureType::WEAK && threadIn(rts_.pointer(closure.address, layout.weakKey)) &&
        threadIn(rts_.pointer(closure.address, layout.weakValue)))
      return;
    forEachPointer(rts_, closure, [&](Address field) { reachField(field); });
  }

  void drain() {
    while (!stuck_.empty() && (!awake_.empty() || !pending_.empty())) {
      if (pending_.empty()) {
        reachFrom(*awake_.front());
        awake_.pop_front();
      } else {
        scan(pending_.front());
        pending_.pop_front();
      }
    }
  }

  void addOtherRoots() {
    const auto stablePointers = findStablePointerTable(rts_);
    if (!stablePointers) throw GaveUp{};
    for (const Address entry : rts_.memory().words(*stablePointers)) {
      if (const Address thread = threadIn(entry)) {
        idsKept_.insert(thread);
      } else if (!stablePointers->contains(entry)) {
        reach(entry);
      }
    }
    for (const Address weak : findWeakPointers(scene_))
      reach(rts_.pointerOrNull(weak, rts_.layout().weakFinalizer));
    // Each top-level value that has been evaluated points from a module's data into the heap.
    for (const Module& module : scene_.process().modules) {
      for (const AddressRange data : dataOf(module)) {
        rts_.memory().scanWords(data, [&](Address, Address value) {
          reachWord(value);
          return true;
        });
      }
    }
  }

  /// Without the runtime's own variables, which keep stale pointers.
  std::vector<AddressRange> dataOf(const Module& module) const {
    std::vector<AddressRange> ranges;
    if (!module.image) {
      if (&module == rts_.module()) throw GaveUp{};
      for (const Mapping& mapping : scene_.process().mappings) {
        if (mapping.writable && module.range.contains(mapping.range.begin)) ranges.push_back(mapping.range);
      }
      return ranges;
    }
    for (const Segment& segment : module.image->segments()) {
      const Address start = module.fromFile(segment.address);
      if (segment.writable) ranges.push_back({start, start + segment.bytes.size()});
    }
    return ranges;
  }

  const Scene& scene_;
  const Rts& rts_;
  std::unordered_multimap<Address, const Tso*> waiters_;
  std::unordered_multimap<uint64_t, const Tso*> behindThread_;
  std::unordered_map<Address, const Tso*> stuck_;
  std::deque<const Tso*> awake_;
  std::deque<Closure> pending_;
  std::unordered_set<Address> seen_;
  std::vector<Address> idsHeld_;
  std::unordered_set<Address> idsKept_;
  std::unordered_map<const InfoTable*, bool> timerQueueNodes_;
  size_t steps_ = 0;
};

}  // namespace

std::unordered_map<uint64_t, Fate> findStuckThreads(const Scene& scene, const Facts& report) {
  const bool whole = std::ranges::none_of(report.warnings, [](const Warning& warning) {
    return warning.code == "core-truncated" || warning.code == "thread-list-damaged" ||
           warning.code == "threads-damaged" || warning.code == "thread-unknown";
  });
  return whole && !scene.collecting() ? WakeSearch(scene, report).run()
                                      : std::unordered_map<uint64_t, Fate>{};
}

}  // namespace gca
