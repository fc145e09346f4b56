#pragma once

#include <unordered_map>

#include "model/facts.h"

namespace gca {

/// One Haskell thread at one look.
struct ThreadLook {
  /// Hashes of the runtime's count of its allocation, and of its state and frames.
  uint64_t counters = 0;
  uint64_t stack = 0;
  /// It runs, is ready to, or is in C code that runs.
  bool busy = false;
  /// The OS thread that it is on has woken or used CPU time since the look before.
  bool hostRan = false;
};

struct ProcessLook {
  double seconds = 0;
  /// By id.
  std::unordered_map<uint64_t, ThreadLook> threads;
  uint64_t collections = 0;
  bool syncPending = false;
};

/// What has changed over some looks at a live process.
class Motions {
 public:
  void add(const ProcessLook& look);
  /// `facts` are of the same moment as the last look. One look alone adds nothing.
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
