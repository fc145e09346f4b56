#pragma once

#include "live/inferior.h"

namespace gca {

/// Takes repeated snapshots of a process that `tracer` holds, to see which of its threads make progress.
class ProcessWatch {
 public:
  using Clock = Tracer::Clock;

  /// Throws InputError.
  ProcessWatch(Tracer& tracer, pid_t pid, const LiveOptions& options, double seconds);

  /// When to call `step` next. `step` stops the process until the tracer next waits, and throws InputError.
  Clock::time_point due() const { return due_; }
  void step();
  /// Takes the last snapshot, and leaves the process stopped. Throws InputError.
  StoppedProcess finish();
  const Motions& motions() const { return motions_; }

 private:
  /// What the kernel has counted for an OS thread.
  struct Activity {
    uint64_t sleeps = 0;
    uint64_t ticks = 0;
    bool runs = false;

    bool operator==(const Activity&) const = default;
  };

  static Activity activityOf(pid_t thread);
  bool noteSleepers();

  Tracer& tracer_;
  pid_t pid_;
  const LiveOptions& options_;
  LiveProcess live_;
  Clock::duration interval_;
  Clock::time_point due_ = Clock::now();
  Clock::time_point nextLook_ = due_;
  /// The OS threads that have gone back to sleep since the last snapshot woke them.
  std::map<pid_t, Activity> sleepers_;
  Motions motions_;
};

}  // namespace gca
