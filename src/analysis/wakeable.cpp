#include "analysis/wakeable.h"

#include <deque>

#include "runtime/closure_layout.h"
#include "runtime/generations.h"
#include "runtime/variables.h"

namespace gca {
namespace {

/// Marks what the threads that may yet run can reach. Any doubt counts as reachable.
class WakeSearch {
 public:
  WakeSearch(const Scene& scene, const Report& report) : scene_(scene), rts_(*scene.rts()) {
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
      stuck_.insert(tso.id);
    }
  }

  std::unordered_set<uint64_t> run() {
    // The threads' own stacks settle most cases, so the larger sets of roots come only after them.
    if (!drain() || (!stuck_.empty() && (!addOtherRoots() || !drain()))) return {};
    return stuck_;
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

  void reach(Address pointer) {
    if (++steps_ > mostSteps || seen_.size() > mostObjects) throw GaveUp{};
    if (rts_.isStatic(pointer)) return;
    const Closure closure = rts_.closureAt(pointer);
    // To have a thread's id is not to have what that thread has.
    if (!closure || closure.type() == ClosureType::TSO || closure.type() == ClosureType::STACK) return;
    if (seen_.insert(closure.address).second) pending_.push_back(closure);
  }

  /// For words that may or may not be pointers.
  void reachWords(AddressRange range) {
    rts_.memory().scanWords(range, [&](Address, Address value) {
      if (value && !rts_.isStatic(value) && isInUsedBlock(rts_, value)) reach(value);
      return true;
    });
  }

  void reachField(Address field) {
    const Address pointer = rts_.memory().pointer(field);
    if (pointer && !rts_.isStatic(pointer) && !rts_.memory().holds(pointer)) throw GaveUp{};
    reach(pointer);
  }

  void wake(const Tso& tso) {
    if (stuck_.erase(tso.id) > 0) awake_.push_back(&tso);
  }

  void reachFrom(const Tso& tso) {
    const auto [first, last] = behindThread_.equal_range(tso.id);
    for (auto entry = first; entry != last; ++entry) wake(*entry->second);
    const WalkEnd end = scene_.walk(tso, [&](const StgFrame& frame) {
      forEachPointer(rts_, frame, [&](Address field) { reachField(field); });
    });
    if (!end.problem.empty()) throw GaveUp{};
    reach(rts_.pointerOrNull(tso.address, rts_.layout().tsoTrec));
    const Placement placement = scene_.placementOf(tso);
    const auto chunk = placement.running() ? StackChunk::read(rts_, tso.stack) : std::nullopt;
    if (!chunk) return;
    // A running thread also has values in registers, in its unfinished frame and in its spill slots.
    constexpr uint64_t spillBytes = 1024;
    reachWords(chunk->space);
    reachWords({placement.activation->frame.sp(), placement.activation->frame.sp() + spillBytes});
    for (unsigned number = 0; number < Registers::capacity; ++number)
      reach(Address(placement.activation->frame.registers.get(number).value_or(0)));
  }

  bool drain() {
    try {
      while (!stuck_.empty() && (!awake_.empty() || !pending_.empty())) {
        if (pending_.empty()) {
          const Tso& tso = *awake_.front();
          awake_.pop_front();
          reachFrom(tso);
          continue;
        }
        const Closure closure = pending_.front();
        pending_.pop_front();
        const auto [first, last] = waiters_.equal_range(closure.address);
        for (auto entry = first; entry != last; ++entry) wake(*entry->second);
        forEachPointer(rts_, closure, [&](Address field) { reachField(field); });
      }
      return true;
    } catch (const GaveUp&) {
      return false;
    } catch (const MissingMemory&) {
      return false;
    }
  }

  bool addOtherRoots() {
    const Layout& layout = rts_.layout();
    const auto stablePointers = findStablePointerTable(rts_);
    if (!stablePointers) return false;
    try {
      reachWords(*stablePointers);
      for (const Address weak : findWeakPointers(scene_))
        reach(rts_.pointerOrNull(weak, layout.weakFinalizer));
      // Each top-level value that has been evaluated points from a module's data into the heap.
      for (const Module& module : scene_.process().modules) {
        if (!isHaskellModule(rts_, module)) continue;
        if (!module.image) return false;
        for (const Segment& segment : module.image->segments()) {
          if (segment.writable)
            reachWords(
                {module.fromFile(segment.address), module.fromFile(segment.address + segment.bytes.size())});
        }
      }
    } catch (const GaveUp&) {
      return false;
    }
    return true;
  }

  const Scene& scene_;
  const Rts& rts_;
  std::unordered_multimap<Address, const Tso*> waiters_;
  std::unordered_multimap<uint64_t, const Tso*> behindThread_;
  std::unordered_set<uint64_t> stuck_;
  std::deque<const Tso*> awake_;
  std::deque<Closure> pending_;
  std::unordered_set<Address> seen_;
  size_t steps_ = 0;
};

}  // namespace

std::unordered_set<uint64_t> findStuckThreads(const Scene& scene, const Report& report) {
  const bool whole = std::ranges::none_of(report.warnings, [](const Warning& warning) {
    return warning.code == "core-truncated" || warning.code == "thread-list-damaged" ||
           warning.code == "thread-unknown";
  });
  return whole && !scene.collecting() ? WakeSearch(scene, report).run() : std::unordered_set<uint64_t>{};
}

}  // namespace gca
