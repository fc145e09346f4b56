#pragma once

#include <sys/types.h>

#include <array>
#include <chrono>
#include <optional>

// A few system calls fail with EINTR at any stop of their thread, and in a traced process at ignored signals
// too. The program would never have seen either without us. All here is for a thread that ptrace has stopped.

namespace gca {

struct SystemCall {
  uint64_t number = 0;
  std::array<uint64_t, 6> arguments{};
};

/// Starts such a call again, unless a signal handler runs first, and gives it. Only for x86-64 programs.
std::optional<SystemCall> restartInterruptedCall(pid_t thread);

/// A call that was started again has its whole timeout before it, so the tracer must end it in time.
struct TimedWait {
  std::chrono::steady_clock::time_point end;
  /// What the call gives when its time is up.
  int64_t result = 0;
  /// The thread has been interrupted for that.
  bool due = false;
};

/// Nothing if the call has no timeout. The kernel does not tell when it began, so the time counts from now.
std::optional<TimedWait> timedWaitOf(pid_t pid, const SystemCall& call);

/// A stop of PTRACE_SYSCALL.
struct CallStop {
  bool entering = false;
  /// It enters `clone` for a process that is to escape tracing.
  bool clonesUntraced = false;
  /// It leaves with this.
  int64_t result = 0;

  bool interrupted() const;
  static CallStop of(pid_t thread);
};

void setCallResult(pid_t thread, int64_t result);

}  // namespace gca
