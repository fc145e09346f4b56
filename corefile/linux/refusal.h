#pragma once

#include <sys/types.h>

#include <string>

namespace gca {

/// What decides whether one process may trace another.
struct TracingFacts {
  pid_t pid = 0;
  /// The text of `status` in /proc, for the target process and for this one.
  std::string status;
  std::string ownStatus;
  /// 0 also where the kernel has no Yama.
  uint64_t yamaScope = 0;
  /// The /proc files of a process that is not dumpable are owned by root.
  bool filesAreRoots = false;
  bool inContainer = false;
  /// `kernel.perf_event_paranoid`.
  int perfEventParanoid = 0;

  static TracingFacts of(pid_t pid);
};

/// Why ptrace failed with this `errno`, and what to do about it.
std::string whyRefused(const TracingFacts& facts, int error);
/// The same for perf_event_open.
std::string whyPerfEventsRefused(const TracingFacts& facts, int error);

}  // namespace gca
