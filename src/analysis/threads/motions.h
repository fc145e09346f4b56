#pragma once

#include <unordered_map>

#include "model/facts.h"

namespace gca {

/// The state of one Haskell thread in one observation of a live process.
struct ThreadLook {
  /// Hashes of the thread's allocation counter, and of its state and frames.
  uint64_t counters = 0;
  uint64_t stack = 0;
  /// The thread is running, is runnable, or is in C code that is running.
  bool busy = false;
  /// Its OS thread has woken or used CPU time since the previous observation.
  bool hostRan = false;
};

struct ProcessLook {
  double seconds = 0;
  /// Keyed by thread id.
  std::unordered_map<uint64_t, ThreadLook> threads;
  uint64_t collections = 0;
  bool syncPending = false;
};

/// Tracks what changes over a series of observations of a live process.
class Motions {
 public:
  void add(const ProcessLook& look);
  /// `facts` must be from the same moment as the last observation. A single observation adds nothing.
  void addTo(Facts& facts) const;

 private:
  struct History {
    ThreadLook last;
    Motion motion;
    bool alwaysBusy = false;
    double movedAt = 0;
    double changedAt = 0;
  };

  std::unordered_map<uint64_t, History> threads_;
  uint64_t looks_ = 0;
  double first_ = 0;
  double last_ = 0;
  uint64_t collections_ = 0;
  std::optional<double> pendingSince_;
};

}  // namespace gca
