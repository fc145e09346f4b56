#include "corefile/live/tracer.h"

#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <future>
#include <set>

#include "corefile/live/proc.h"
#include "corefile/live/refusal.h"

namespace gca {

Tracer::Tracer(Options options) : options_(options) {
  // An ignored SIGCHLD is not sent at all.
  std::signal(SIGCHLD, SIG_DFL);
  sigemptyset(&awaited_);
  sigaddset(&awaited_, SIGCHLD);
  sigset_t blocked = awaited_;
  // If we were suspended, the threads that wait for us would be too.
  for (const int signal : {SIGTSTP, SIGTTIN, SIGTTOU}) sigaddset(&blocked, signal);
  sigprocmask(SIG_BLOCK, &blocked, &formerMask_);
  // Each breakpoint of each thread takes a descriptor.
  if (rlimit files{}; options.leases && getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
}

Tracer::~Tracer() {
  while (!threads_.empty()) release(threads_.begin()->second.pid);
  sigprocmask(SIG_SETMASK, &formerMask_, nullptr);
}

void Tracer::catchInterrupts() {
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGTSTP}) sigaddset(&awaited_, signal);
  sigprocmask(SIG_BLOCK, &awaited_, nullptr);
}

void Tracer::catchRequests() {
  sigaddset(&awaited_, SIGUSR1);
  sigprocmask(SIG_BLOCK, &awaited_, nullptr);
}

bool Tracer::suspendIfAsked() {
  if (interruption_ != SIGTSTP) return false;
  interruption_ = 0;
  sigset_t suspension{};
  sigaddset(&suspension, SIGTSTP);
  raise(SIGTSTP);
  sigprocmask(SIG_UNBLOCK, &suspension, nullptr);
  sigprocmask(SIG_BLOCK, &suspension, nullptr);
  return true;
}

void Tracer::holdDuring(const std::function<void()>& work) {
  pid_t holder = 0;
  std::future<void> done = std::async(std::launch::async, [&] {
    holder = gettid();
    try {
      work();
    } catch (...) {
      leave();
      throw;
    }
    leave();
  });
  done.wait();
  // A thread can be joined a moment before the kernel has freed what it traced.
  while (tgkill(getpid(), holder, 0) == 0) sched_yield();
  done.get();
}

/// A thread that is awake could come to a stop as we end, and lose the system call that it is in.
void Tracer::leave() {
  leases_.clear();
  breakpoints_.clear();
  std::vector<pid_t> awake;
  for (const auto& [id, thread] : threads_) {
    if (stateInStat(readProc(id, "stat")) != 'S') awake.push_back(id);
  }
  for (const pid_t id : stop(awake)) ptrace(PTRACE_DETACH, id, 0, uintptr_t(threads_[id].signal));
  threads_.clear();
  sanitized_.clear();
  events_.clear();
}

uintptr_t Tracer::ptraceOptions(bool dieWithUs) const {
  return PTRACE_O_TRACECLONE | PTRACE_O_TRACEEXEC | PTRACE_O_TRACEEXIT | PTRACE_O_TRACESYSGOOD |
         (dieWithUs ? PTRACE_O_EXITKILL : 0) |
         (options_.children ? PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK : 0);
}

/// Gives the `errno` of the last thread that was refused.
int Tracer::take(pid_t pid) {
  int error = ESRCH;
  // A thread that is not yet held may start another.
  for (size_t known = SIZE_MAX; std::exchange(known, threads_.size()) != threads_.size();) {
    for (const pid_t thread : threadsOf(pid)) {
      if (threads_.contains(thread)) continue;
      const bool taken = ptrace(PTRACE_SEIZE, thread, 0, ptraceOptions(false)) == 0;
      if (!taken) error = errno;
      if (taken || procNumber(readProc(thread, "status"), "TracerPid") == static_cast<uint64_t>(gettid()))
        threads_[thread] = {.pid = pid, .breakpoints = Breakpoints()};
    }
  }
  // Only from a stop on do we see a thread's system calls.
  if (mayCheckLeaks(pid)) stopAll(pid);
  return error;
}

pid_t Tracer::seize(pid_t id) {
  root_ = static_cast<pid_t>(procNumber(readProc(id, "status"), "Tgid"));
  const int error = take(root_);
  if (threads_.empty()) throw InputError(whyRefused(TracingFacts::of(id), error));
  return root_;
}

std::vector<pid_t> Tracer::threads(pid_t pid) const {
  std::vector<pid_t> ids;
  for (const auto& [id, thread] : threads_) {
    if (thread.pid == pid) ids.push_back(id);
  }
  return ids;
}

pid_t Tracer::livingThread(pid_t pid) const {
  const auto found = std::ranges::find_if(
      threads_, [&](const auto& entry) { return entry.second.pid == pid && !entry.second.exiting; });
  return found == threads_.end() ? 0 : found->first;
}

std::vector<pid_t> Tracer::processes() const {
  std::set<pid_t> ids;
  for (const auto& entry : threads_) ids.insert(entry.second.pid);
  return {ids.begin(), ids.end()};
}

bool Tracer::applyBreakpoints(pid_t id, Thread& thread) {
  const auto found = breakpoints_.find(thread.pid);
  const Breakpoints none{};
  const Breakpoints wanted = found == breakpoints_.end() ? none : found->second;
  if (thread.breakpoints == wanted) return true;
  if (options_.leases) {
    thread.breakpoints = wanted;
    return leases_[id].set(id, wanted, leaseSignal_);
  }
  // In this order it never has a breakpoint while it could outlive us.
  const bool any = wanted != none;
  if (any) ptrace(PTRACE_SETOPTIONS, id, 0, ptraceOptions(true));
  const bool done = (!any && !thread.breakpoints) || gca::setBreakpoints(id, wanted);
  if (!any) ptrace(PTRACE_SETOPTIONS, id, 0, ptraceOptions(false));
  thread.breakpoints = wanted;
  return done;
}

bool Tracer::setBreakpoints(pid_t pid, const Breakpoints& breakpoints) {
  breakpoints_[pid] = breakpoints;
  bool done = false;
  if (options_.leases && leaseSignal_ == 0) leaseSignal_ = LeasedBreakpoints::harmlessSignal(pid);
  for (const pid_t id : options_.leases ? threads(pid) : stop(threads(pid)))
    done = applyBreakpoints(id, threads_[id]) || done;
  if (!done) breakpoints_.erase(pid);
  return done;
}

void Tracer::letRun(pid_t id, const Thread& thread, int signal) {
  const auto running = thread.wait || mayCheckLeaks(thread.pid) ? PTRACE_SYSCALL : PTRACE_CONT;
  ptrace(thread.suspended ? PTRACE_LISTEN
         : thread.steps   ? PTRACE_SINGLESTEP
                          : running,
         id, 0, uintptr_t(signal));
}

void Tracer::resume() {
  for (auto& [id, thread] : threads_) {
    if (!thread.stopped || thread.queued) continue;
    applyBreakpoints(id, thread);
    if (thread.steps && !options_.leases) {
      gca::setBreakpoints(id, {});
      thread.breakpoints = Breakpoints();
    }
    letRun(id, thread, std::exchange(thread.signal, 0));
    // The kernel's own step gives no stop.
    thread.steps &= !options_.leases;
    thread.stopped = false;
  }
}

std::optional<TraceEvent> Tracer::next(Clock::time_point deadline) {
  for (resume(); events_.empty(); resume()) {
    if (!holds(root_) || interrupted() || requested_ || !collect(deadline, true)) return std::nullopt;
  }
  const TraceEvent event = events_.front();
  events_.pop_front();
  threads_.at(event.thread).queued = false;
  if (event.kind == TraceEvent::Kind::LeakCheck) lend(event.pid, event.detail);
  return event;
}

std::vector<pid_t> Tracer::stop(const std::vector<pid_t>& threads, Clock::duration patience) {
  const auto isRunning = [&](pid_t id) {
    const auto found = threads_.find(id);
    return found != threads_.end() && !found->second.stopped && !found->second.exiting;
  };
  std::vector<pid_t> awaited;
  for (const pid_t id : threads) {
    if (!isRunning(id) || ptrace(PTRACE_INTERRUPT, id, 0, 0) != 0) continue;
    threads_[id].wanted = true;
    awaited.push_back(id);
  }
  const Clock::time_point deadline = Clock::now() + patience;
  for (const pid_t id : awaited) {
    while (isRunning(id) && collect(deadline, false)) {
    }
  }
  std::vector<pid_t> stopped;
  for (const pid_t id : threads) {
    if (threads_.contains(id) && threads_[id].stopped) stopped.push_back(id);
  }
  return stopped;
}

std::vector<pid_t> Tracer::stopAll(pid_t pid) {
  for (;;) {
    const std::vector<pid_t> known = threads(pid);
    std::vector<pid_t> stopped = stop(known);
    if (std::ranges::includes(known, threads(pid))) return stopped;
  }
}

void Tracer::release(pid_t pid, pid_t first) {
  const bool hadBreakpoints = breakpoints_.contains(pid) && !options_.leases;
  for (const pid_t id : threads(pid)) leases_.erase(id);
  std::vector<pid_t> stopped = stopAll(pid);
  std::stable_partition(stopped.begin(), stopped.end(), [&](pid_t id) { return id == first; });
  for (const pid_t id : stopped) {
    if (!threads_.contains(id)) continue;
    Thread& thread = threads_[id];
    if (hadBreakpoints) gca::setBreakpoints(id, {});
    ptrace(PTRACE_SETOPTIONS, id, 0, 0);
    // The trap of a breakpoint that it hit just as we stopped it would kill it later.
    if (hadBreakpoints && thread.signal == 0 && !thread.exiting &&
        (procNumber(readProc(id, "status"), "SigPnd", 16) >> (SIGTRAP - 1) & 1U) != 0) {
      thread.stopped = false;
      ptrace(PTRACE_CONT, id, 0, 0);
      const Clock::time_point deadline = Clock::now() + std::chrono::seconds(1);
      while (threads_.contains(id) && !threads_[id].stopped && collect(deadline, false)) {
      }
    }
  }
  // A fatal signal takes the other threads out of their stops, and then they cannot be let go. So none may by
  // now be set to die with us: that would end the process with SIGKILL, and cut its core short.
  for (const pid_t id : stopped) {
    if (threads_.contains(id)) ptrace(PTRACE_DETACH, id, 0, uintptr_t(threads_[id].signal));
  }
  breakpoints_.erase(pid);
  sanitized_.erase(pid);
  std::erase_if(threads_, [&](const auto& entry) { return entry.second.pid == pid; });
  std::erase_if(events_, [&](const TraceEvent& event) { return event.pid == pid; });
}

void Tracer::kill(pid_t pid) {
  // With no stop at their exit, its threads give their memory back at once.
  for (const pid_t id : stopAll(pid)) ptrace(PTRACE_SETOPTIONS, id, 0, 0);
  ::kill(pid, SIGKILL);
}

void Tracer::forceExit(pid_t pid, int status) {
  std::vector<pid_t> stopped = stopAll(pid);
  for (const pid_t id : stopped) ptrace(PTRACE_SETOPTIONS, id, 0, 0);
  std::erase_if(stopped, [&](pid_t id) { return threads_[id].exiting; });
  // No handler may run first.
  const uint64_t allSignals = UINT64_MAX;
  const bool exits = !stopped.empty() && prepareExit(stopped.front(), status) &&
                     ptrace(PTRACE_SETSIGMASK, stopped.front(), sizeof allSignals, &allSignals) == 0 &&
                     ptrace(PTRACE_CONT, stopped.front(), 0, 0) == 0;
  if (exits) threads_[stopped.front()].stopped = false;
  const Clock::time_point deadline = Clock::now() + std::chrono::seconds(3);
  // A stop that was still on its way must not keep it.
  while (exits && holds(pid) && collect(deadline, false)) {
    const auto thread = threads_.find(stopped.front());
    if (thread != threads_.end() && std::exchange(thread->second.stopped, false))
      ptrace(PTRACE_CONT, thread->first, 0, 0);
  }
  if (holds(pid)) ::kill(pid, SIGKILL);
}

}  // namespace gca
