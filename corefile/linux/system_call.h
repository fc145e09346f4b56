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

/// The call that a thread is in, as /proc gives it. The thread may be asleep, or stopped at the call's end.
struct CallRecord {
  SystemCall call;
  uint64_t sp = 0;
  uint64_t pc = 0;
  /// How often the thread had gone to sleep; nothing if it cannot do so again before its next stop.
  std::optional<uint64_t> sleeps;

  /// Nothing if it is in no call that may need a restart.
  static std::optional<CallRecord> of(pid_t thread);
};

/// On x86-64 the kernel does the restart, and leaves it out if a signal handler runs first. On AArch64 the
/// result overwrites the call's first argument, which ptrace does not give. So the tracer needs an earlier
/// record of the call, moves the thread back to it, and must undo that if a handler is to run.
bool restartsByRewinding();
void undoRewinding(pid_t thread);

/// Makes the thread start such a call again, and gives it. Only for x86-64 and AArch64 programs.
std::optional<SystemCall> restartInterruptedCall(pid_t thread, const std::optional<CallRecord>& earlier);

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
