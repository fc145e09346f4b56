// The part of Tracer that keeps system calls as they would be without it. A thread stops at its calls only
// for the reasons in `followsCalls`.

#include <sys/ptrace.h>
#include <sys/wait.h>

#include "corefile/linux/proc.h"
#include "corefile/linux/tracer.h"

namespace gca {

namespace {

/// Where a restart needs a record of the call, a thread is stopped at up to 200 calls a second, and 100 in a
/// row. At some 50 microseconds for the two stops of a call, that takes a hundredth of its time.
constexpr auto timeUsedByCall = std::chrono::milliseconds(5);
constexpr auto maxTimeSaved = 100 * timeUsedByCall;

void recordCall(pid_t id, std::optional<CallRecord>& record) {
  // One from the end of the call cannot be bettered.
  if (!restartsByRewinding() || (record && !record->sleeps)) return;
  if (const auto now = CallRecord::of(id)) record = now;
}

}  // namespace

bool Tracer::followsCalls(const Thread& thread) {
  const bool mayBlockHits = thread.maskCallsLeft > 0 && (thread.maskChange || blockableSignalOf(thread) != 0);
  const bool needsRecords = restartsByRewinding() && (thread.rewound || thread.callsPaidUntil < Clock::now());
  return thread.wait || needsRecords || mayBlockHits || ptraceUseOf(thread.pid) == PtraceUse::LeakCheck;
}

bool Tracer::interrupt(pid_t id, Thread& thread) {
  recordCall(id, thread.record);
  return ptrace(PTRACE_INTERRUPT, id, 0, 0) == 0;
}

/// A signal comes with no warning, also to a thread that makes too many calls to be stopped at each. So all
/// that sleep are looked at now and then. Gives the time of the next look.
Tracer::Clock::time_point Tracer::recordWaits() {
  constexpr auto shortestPause = std::chrono::milliseconds(20);
  const Clock::time_point start = Clock::now();
  if (start < nextRecords_) return nextRecords_;
  for (auto& [id, thread] : threads_) {
    if (!thread.stopped) recordCall(id, thread.record);
  }
  return nextRecords_ = start + std::max<Clock::duration>(shortestPause, 100 * (Clock::now() - start));
}

/// The thread has stopped for `signal`, or with 0 for us.
void Tracer::keepCallGoing(pid_t id, Thread& thread, int signal) {
  const auto call = restartInterruptedCall(id, std::exchange(thread.record, std::nullopt));
  if (call) thread.rewound = restartsByRewinding();
  if (!call && !thread.wait && !thread.rewound) return;
  if (signal != 0 && hasSignal(readProc(id, "status"), "SigCgt", signal)) {
    thread.wait.reset();
    if (std::exchange(thread.rewound, false)) undoRewinding(id);
  } else if (call && !thread.wait) {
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
  thread.record.reset();
  if (stop.interrupted()) recordCall(id, thread.record);
  if (thread.record) thread.record->sleeps.reset();
  if (stop.entering) {
    // A call that was started again is followed to its end, as the next signal may come at once.
    if (std::exchange(thread.rewound, false))
      thread.callsPaidUntil = std::min(thread.callsPaidUntil, Clock::now() - timeUsedByCall);
  } else {
    // It is paid for at its end, so that a call whose start was seen is followed to there.
    thread.callsPaidUntil = std::max(thread.callsPaidUntil, Clock::now() - maxTimeSaved) + timeUsedByCall;
    if (thread.maskCallsLeft > 0) {
      --thread.maskCallsLeft;
      keepHitsUnblocked(id, thread);
    }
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
