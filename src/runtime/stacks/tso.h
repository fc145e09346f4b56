#pragma once

#include <vector>

#include "runtime/rts.h"

namespace gca {

/// A thread state object: the runtime's record of one Haskell thread.
struct Tso {
  Address address;
  uint64_t id = 0;
  BlockReason reason = BlockReason::Invalid;
  bool finished = false;
  bool interpreted = false;
  bool masked = false;
  bool interruptible = false;
  Address stack;
  /// A capability is the right to run Haskell code, with the registers and the nursery for it.
  Address capability;
  /// Set for a bound thread, which may run on only one OS thread.
  Address bound;
  Address blockInfo;

  bool inForeignCall() const {
    return reason == BlockReason::BlockedOnCCall || reason == BlockReason::BlockedOnCCall_Interruptible;
  }

  /// True if the thread's capability was running it, or if the capability is missing from the core.
  bool mayBeCurrent(const Rts& rts) const {
    return rts.currentThread(capability).value_or(address) == address;
  }

  /// Nothing if no thread is there.
  static std::optional<Tso> read(const Rts& rts, Address pointer);
};

/// The threads on one of the runtime's lists, including finished ones.
struct ThreadList {
  std::vector<Tso> threads;
  /// The first corruption found. A corrupt thread is skipped if its link is intact; otherwise the list ends
  /// there.
  std::string problem;

  static ThreadList read(const Rts& rts, Address head, size_t limit);
};

/// The head of each thread list: one for each generation, then the lists that a garbage collection uses,
/// which may be null or stale.
std::vector<Address> threadListHeads(const Rts& rts, const std::vector<Address>& generations);

/// Every thread that has not finished, in the order of their ids.
std::vector<Tso> findLiveThreads(const Rts& rts, const std::vector<Address>& generations,
                                 std::vector<Warning>& warnings);

/// Whether a garbage collection was in progress.
bool isCollecting(const Rts& rts, const std::vector<Address>& generations);

}  // namespace gca
