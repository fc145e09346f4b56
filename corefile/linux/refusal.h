#pragma once

#include <sys/types.h>

#include <string>

namespace gca {

/// What decides whether one process may trace another.
struct TracingFacts {
  pid_t pid = 0;
  /// The text of `status` in /proc, of that process and of this one.
  std::string status;
  std::string ownStatus;
  /// 0 also where the kernel has no Yama.
  uint64_t yamaScope = 0;
  /// The kernel gives the files in /proc of a process that is not dumpable to root.
  bool filesAreRoots = false;
  bool inContainer = false;
  /// `kernel.perf_event_paranoid`.
  int perfEventParanoid = 0;

  static TracingFacts of(pid_t pid);
};

/// Why ptrace failed with this `errno`, and the way out.
std::string whyRefused(const TracingFacts& facts, int error);
/// The same for perf_event_open.
std::string whyPerfEventsRefused(const TracingFacts& facts, int error);

}  // namespace gca
