#pragma once

#include <functional>
#include <set>
#include <unordered_map>

#include "model/facts.h"

namespace gca {

class Scene;

/// An MVar has no owner. But a thread inside `withMVar` or `modifyMVar` has a handler that would refill it,
/// and that is as good as holding it.
struct MVarHolder {
  uint64_t thread = 0;
  /// The handler has a value to put back. Without one it may as well signal the thread's end, as in
  /// `finally work (putMVar done ())`.
  bool hasValue = false;
};

/// What may still become of a blocked thread when no thread that may yet run, no top-level value, no stable
/// pointer and no finalizer can reach what it waits on.
enum class Fate : uint8_t {
  /// Code that may yet run has its id, and could throw it an exception, as `cancel` and `link` do.
  MayBeCancelled,
  /// The next major collection throws it an exception, which is how some libraries end their threads.
  Garbage,
  /// Only a stable pointer has its id, and that keeps the collector from doing so.
  Stays,
};

/// What the heap and the runtime's variables add to the threads' own record of their waits.
struct WaitEvidence {
  std::unordered_map<Address, MVarHolder> holders;
  /// By thread id.
  std::unordered_map<uint64_t, Fate> fates;
  /// For each of those threads, the MVars that its frames refer to.
  std::unordered_map<uint64_t, std::vector<Address>> mvarsOnStack;
  /// All capabilities have been asked to stop, and the runtime's timer shows that this was long ago.
  bool syncPending = false;
  bool syncLasting = false;
  /// These have not yielded when asked, and the timer has seen no thread scheduled for its idle delay.
  std::set<uint64_t> unyielding;
  /// The monotonic clock, in nanoseconds: its value, or else the least that it can be.
  std::optional<uint64_t> now;
  bool nowIsExact = false;
  /// These are in an unsafe call whose C code has entered the runtime again.
  std::set<uint64_t> callbacksInUnsafeCalls;
  /// False during a compacting collection, when no record can be trusted.
  bool readable = true;
};

/// Gives the fates of the threads that nothing can wake.
using StuckFinder = std::function<std::unordered_map<uint64_t, Fate>(const Facts&)>;

/// `clock` is that of a live process.
WaitEvidence gatherWaitEvidence(const Scene& scene, const Facts& facts, std::optional<uint64_t> clock,
                                const StuckFinder& findStuck);

}  // namespace gca
