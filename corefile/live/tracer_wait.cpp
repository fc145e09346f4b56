// The half of Tracer that waits for threads and tells why they stopped.

#include <sys/ptrace.h>
#include <sys/wait.h>

#include "corefile/live/proc.h"
#include "corefile/live/tracer.h"

namespace gca {

/// Takes in one change of one thread. False if none came in time.
bool Tracer::collect(Clock::time_point deadline, bool interruptible) {
  for (;;) {
    // Only a look: a signal whose stop we had waited for would be lost if we died before passing it on.
    siginfo_t change{};
    if (waitid(P_ALL, 0, &change, WEXITED | WSTOPPED | WNOHANG | WNOWAIT | __WALL) != 0) {
      threads_.clear();
      events_.clear();
      return false;
    }
    const pid_t id = change.si_pid;
    if (id != 0 && !options_.signals && change.si_code == CLD_TRAPPED && change.si_status >> 8 == 0) {
      resumeInterruptedCall(id);
      if (threads_.contains(id) && threads_[id].wanted) ptrace(PTRACE_INTERRUPT, id, 0, 0);
      ptrace(PTRACE_CONT, id, 0, uintptr_t(change.si_status));
      return Clock::now() < deadline;
    }
    if (int status = 0; id != 0 && waitpid(id, &status, __WALL | WNOHANG) == id) {
      absorb(id, status);
      return true;
    }
    const std::chrono::nanoseconds left =
        std::clamp<Clock::duration>(deadline - Clock::now(), {}, std::chrono::hours(1));
    const auto seconds = std::chrono::floor<std::chrono::seconds>(left);
    const timespec timeout{seconds.count(), (left - seconds).count()};
    const int signal = sigtimedwait(&awaited_, nullptr, &timeout);
    interrupted_ = interrupted_ || (signal > 0 && signal != SIGCHLD);
    if ((interrupted_ && interruptible) || (signal < 0 && Clock::now() >= deadline)) return false;
  }
}

/// A new thread or child is traced from its start, before its first stop reaches us.
void Tracer::adopt(pid_t id) {
  if (threads_.contains(id)) return;
  const std::string status = readProc(id, "status");
  if (procNumber(status, "TracerPid") == static_cast<uint64_t>(getpid()))
    threads_[id].pid = static_cast<pid_t>(procNumber(status, "Tgid"));
}

void Tracer::absorb(pid_t id, int status) {
  // Only a kill takes a thread out of a stop, and that voids what it had stopped for.
  std::erase_if(events_, [&](const TraceEvent& event) { return event.thread == id; });
  if (!WIFSTOPPED(status)) {
    threads_.erase(id);
    breakpoints_.erase(id);
    return;
  }
  Thread& thread = threads_[id];
  if (thread.pid == 0) thread.pid = static_cast<pid_t>(procNumber(readProc(id, "status"), "Tgid"));
  thread = {.pid = thread.pid, .stopped = true, .breakpoints = thread.breakpoints};
  TraceEvent event{.pid = thread.pid, .thread = id};
  unsigned long message = 0;
  switch (status >> 16) {
    case 0:
      ptrace(PTRACE_GETSIGINFO, id, 0, &event.info);
      if (event.info.si_signo == SIGTRAP && event.info.si_code == TRAP_HWBKPT) {
        const auto hit = breakpointHit(id);
        if (!hit) return;
        event.kind = TraceEvent::Kind::Breakpoint;
        event.detail = static_cast<int>(*hit);
        break;
      }
      event.detail = thread.signal = WSTOPSIG(status);
      resumeInterruptedCall(id);
      break;
    case PTRACE_EVENT_STOP:
      thread.suspended = WSTOPSIG(status) != SIGTRAP;
      if (!thread.suspended) resumeInterruptedCall(id);
      return;
    case PTRACE_EVENT_EXEC:
      // The thread that called it has the id of the process now, and the kernel has dropped its breakpoints.
      ptrace(PTRACE_GETEVENTMSG, id, 0, &message);
      if (static_cast<pid_t>(message) != id) threads_.erase(static_cast<pid_t>(message));
      breakpoints_.erase(id);
      thread.breakpoints.reset();
      event.kind = TraceEvent::Kind::Exec;
      break;
    case PTRACE_EVENT_EXIT:
      ptrace(PTRACE_GETEVENTMSG, id, 0, &message);
      thread.exiting = true;
      event.kind = TraceEvent::Kind::Exit;
      event.detail = static_cast<int>(message);
      break;
    default:
      ptrace(PTRACE_GETEVENTMSG, id, 0, &message);
      adopt(static_cast<pid_t>(message));
      return;
  }
  thread.queued = true;
  events_.push_back(event);
}

}  // namespace gca
