// The part of Tracer that keeps system calls as they would be without it. A thread stops at its calls only
// while it is in a timed wait that we have started again, or if it may check for leaks.

#include <sys/ptrace.h>
#include <sys/wait.h>

#include "corefile/live/proc.h"
#include "corefile/live/tracer.h"

namespace gca {

/// The thread has stopped for `signal`, or with 0 for us.
void Tracer::keepCallGoing(pid_t id, Thread& thread, int signal) {
  const auto call = restartInterruptedCall(id);
  if (!call && !thread.wait) return;
  if (signal != 0 && (procNumber(readProc(id, "status"), "SigCgt", 16) >> (signal - 1) & 1U) != 0) {
    thread.wait.reset();
  } else if (!thread.wait) {
    thread.wait = timedWaitOf(thread.pid, *call);
  }
}

/// No thread is kept at the start of a call: to let it go from there would interrupt the call.
void Tracer::passCallStop(pid_t id, Thread& thread) {
  const CallStop stop = CallStop::of(id);
  if (std::exchange(thread.startsLeakCheck, stop.clonesUntraced) && stop.result > 0) {
    // Its stop is taken now, as the look at it has left it.
    waitpid(id, nullptr, __WALL | WNOHANG);
    thread.stopped = thread.queued = true;
    events_.push_back({TraceEvent::Kind::LeakCheck, thread.pid, id, static_cast<int>(stop.result)});
    return;
  }
  const bool due = thread.wait && thread.wait->due;
  if (thread.wait && !stop.entering) {
    // A second `connect` has another word for its timeout.
    if ((due && stop.interrupted()) || stop.result == -EALREADY) setCallResult(id, thread.wait->result);
    if (due || !stop.interrupted()) thread.wait.reset();
  }
  // This stop has used up any request for one. Only at another can a call be started again.
  if (thread.wanted || stop.interrupted() || (due && stop.entering)) ptrace(PTRACE_INTERRUPT, id, 0, 0);
  letRun(id, thread, 0);
}

/// Interrupts the waits whose time is up, and gives the end of the next.
Tracer::Clock::time_point Tracer::endDueWaits() {
  Clock::time_point next = Clock::time_point::max();
  for (auto& [id, thread] : threads_) {
    if (!thread.wait || thread.wait->due) continue;
    thread.wait->due = thread.wait->end <= Clock::now();
    if (!thread.wait->due) next = std::min(next, thread.wait->end);
    if (thread.wait->due && !thread.stopped) ptrace(PTRACE_INTERRUPT, id, 0, 0);
  }
  return next;
}

}  // namespace gca
