#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <vector>

namespace gca {

struct Deadlock {
  enum class Kind : uint8_t { BlackHole, MVar, ThrowTo, Unreachable };
  enum class Evidence : uint8_t {
    Recorded,     ///< the runtime records whom each waits for
    Unreachable,  ///< nothing that may yet run can reach what they wait on, or has their ids
    Cancellable,  ///< the same, but something has an id
    Handlers,     ///< each holder is under a handler that would refill its MVar
    Watched,      ///< one of the last two, and none of them was seen to move
  };

  /// Each waits for the next, and the last for the first.
  std::vector<uint64_t> threads;
  Kind kind = Kind::MVar;
  Evidence evidence = Evidence::Handlers;

  bool certain() const { return evidence != Evidence::Cancellable && evidence != Evidence::Handlers; }
  bool operator==(const Deadlock&) const = default;
};

/// A thread that has long kept its capability from others.
struct HeldCapability {
  /// A safe call does so only in the runtime that is not threaded.
  enum class Manner : uint8_t { Loop, UnsafeCall, SafeCall };

  uint64_t thread = 0;
  uint64_t capability = 0;
  Manner manner = Manner::Loop;
  bool hasTimerManager = false;
  /// Those that need it: to run now, for a delay that is over, or for a delay or I/O that may not be due yet.
  std::vector<uint64_t> ready;
  std::vector<uint64_t> overdue;
  std::vector<uint64_t> waiting;

  /// Otherwise it is no finding.
  bool starves() const { return !ready.empty() || !overdue.empty(); }
};

/// What the threads' waits add up to. All are by thread id.
struct Findings {
  std::vector<Deadlock> deadlocks;
  /// From a thread that waits on an MVar to the thread that seems to hold it.
  std::map<uint64_t, uint64_t> holders;
  /// Nothing can wake these, or throw to them.
  std::set<uint64_t> stuck;
  /// Nothing can wake `main`, but something could throw to it.
  bool mainAwaitsException = false;
  /// A collection has long been waiting for these.
  std::set<uint64_t> blockingCollection;
  /// One had been requested and these had yet to stop, which is no finding in itself.
  std::set<uint64_t> yetToStop;
  /// Those that starve others come first.
  std::vector<HeldCapability> heldCapabilities;
  /// These are in an unsafe call whose C code has called back into Haskell.
  std::set<uint64_t> callbacksInUnsafeCalls;

  bool involves(uint64_t thread) const {
    return stuck.contains(thread) || holders.contains(thread) || blockingCollection.contains(thread) ||
           callbacksInUnsafeCalls.contains(thread);
  }
};

}  // namespace gca
