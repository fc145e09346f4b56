// The part of Tracer that ends processes.

#include <sys/ptrace.h>

#include "corefile/linux/proc.h"
#include "corefile/linux/tracer.h"

namespace gca {
namespace {

/// The time limit for a step that takes microseconds, unless the thread waits for a disk.
constexpr auto patienceOfStep = std::chrono::seconds(3);

}  // namespace

/// A thread that has stopped for `fork` or `exec` is still inside that call, whose result would overwrite a
/// register that we set. This lets it leave the call, and run none of its own code. Any signal is dropped.
bool Tracer::stopOutsideCall(pid_t id) {
  if (ptrace(PTRACE_INTERRUPT, id, 0, 0) != 0 || ptrace(PTRACE_CONT, id, 0, 0) != 0) return false;
  threads_[id].stopped = false;
  return !stop({id}, patienceOfStep).empty() && !threads_[id].exiting;
}

void Tracer::kill(pid_t pid) {
  if (ignoresKill(pid)) return forceExit(pid, 128 + SIGKILL);
  // Turn off the stop at exit, so that the threads release their memory at once.
  const std::vector<pid_t> stopped = stopAll(pid);
  for (const pid_t id : stopped) ptrace(PTRACE_SETOPTIONS, id, 0, 0);
  ::kill(pid, SIGKILL);
  for (const pid_t id : stopped) {
    // A parent in `vfork` resumes only once the child is past its exit stop, where no signal reaches the
    // child.
    if (std::exchange(threads_[id].vforkParent, 0) != 0 && threads_[id].exiting)
      ptrace(PTRACE_CONT, id, 0, 0);
  }
}

void Tracer::forceExit(pid_t pid, int status) {
  std::vector<pid_t> stopped = stopAll(pid);
  for (const pid_t id : stopped) ptrace(PTRACE_SETOPTIONS, id, 0, 0);
  std::erase_if(stopped, [&](pid_t id) { return threads_[id].exiting; });
  const pid_t id = stopped.empty() ? 0 : stopped.front();
  // Block all signals, so that no handler runs first.
  const uint64_t allSignals = UINT64_MAX;
  const bool exits = id != 0 && ptrace(PTRACE_SETSIGMASK, id, sizeof allSignals, &allSignals) == 0 &&
                     stopOutsideCall(id) &&
                     prepareCall(id, ForcedCall::Exit, {static_cast<uint64_t>(status)});
  const Clock::time_point deadline = Clock::now() + patienceOfStep;
  while (exits && holds(pid)) {
    // The first iteration starts the exit call. Later ones resume the thread from a stop that was still
    // pending.
    const auto thread = threads_.find(id);
    if (thread != threads_.end() && std::exchange(thread->second.stopped, false))
      ptrace(PTRACE_CONT, id, 0, 0);
    if (!collect(deadline, false)) break;
  }
  if (holds(pid)) ::kill(pid, SIGKILL);
}

/// While the first process of a container is traced, the kernel does not let even its own faults kill it, and
/// it would repeat the faulting instruction for ever. So we detach from it once this event has been handled.
void Tracer::prepareDeathOfInit(TraceEvent& event) {
  dyingInit_ = event;
  if (options_.signals) return;
  // Every process in the container dies with it, so this is the last chance for a tracer in that container.
  for (const pid_t id : stopAll(event.pid)) threads_[id].exiting = true;
  event.kind = TraceEvent::Kind::Exit;
}

}  // namespace gca
