#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <vector>

namespace gca {

struct Deadlock {
  enum class Kind : uint8_t { BlackHole, MVar, ThrowTo, Unreachable };
  enum class Evidence : uint8_t {
    Recorded,     ///< the runtime records which thread each one waits for
    Unreachable,  ///< no thread that may still run can reach what they wait on, or holds their `ThreadId`s
    Cancellable,  ///< like `Unreachable`, but something holds one of their `ThreadId`s
    Handlers,     ///< each holder is under a handler that would refill its MVar
    Watched,      ///< `Cancellable` or `Handlers`, and none of these threads was seen to run
  };

  /// Each thread waits for the next, and the last for the first.
  std::vector<uint64_t> threads;
  Kind kind = Kind::MVar;
  Evidence evidence = Evidence::Handlers;

  bool certain() const { return evidence != Evidence::Cancellable && evidence != Evidence::Handlers; }
  bool operator==(const Deadlock&) const = default;
};

/// A thread that has long kept its capability from others.
struct HeldCapability {
  /// A safe foreign call holds the capability only in the non-threaded runtime.
  enum class Manner : uint8_t { Loop, UnsafeCall, SafeCall };

  uint64_t thread = 0;
  uint64_t capability = 0;
  Manner manner = Manner::Loop;
  bool hasTimerManager = false;
  /// The threads that need the capability. `ready` threads could run now, `overdue` ones have a delay that
  /// has expired, and `waiting` ones wait for a delay or for I/O that may not be due yet.
  std::vector<uint64_t> ready;
  std::vector<uint64_t> overdue;
  std::vector<uint64_t> waiting;

  /// A held capability is a finding only if this is true.
  bool starves() const { return !ready.empty() || !overdue.empty(); }
};

/// The conclusions drawn from what the threads wait for. Threads are given by their ids.
struct Findings {
  std::vector<Deadlock> deadlocks;
  /// From a thread that waits on an MVar to the thread that seems to hold it.
  std::map<uint64_t, uint64_t> holders;
  /// Threads that nothing can wake or throw an exception to.
  std::set<uint64_t> stuck;
  /// Nothing can wake `main`, but something could throw to it.
  bool mainAwaitsException = false;
  /// Threads that a garbage collection has long been waiting for.
  std::set<uint64_t> blockingCollection;
  /// Threads that had not yet stopped for a requested garbage collection. That alone is not a finding.
  std::set<uint64_t> yetToStop;
  /// Those that starve others come first.
  std::vector<HeldCapability> heldCapabilities;
  /// Threads in an unsafe foreign call whose C code has called back into Haskell.
  std::set<uint64_t> callbacksInUnsafeCalls;

  bool involves(uint64_t thread) const {
    return stuck.contains(thread) || holders.contains(thread) || blockingCollection.contains(thread) ||
           callbacksInUnsafeCalls.contains(thread);
  }
};

}  // namespace gca
