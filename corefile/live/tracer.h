#pragma once

#include <chrono>
#include <csignal>
#include <deque>
#include <map>
#include <vector>

#include "corefile/live/thread_control.h"

namespace gca {

/// Something that a traced thread has stopped for.
struct TraceEvent {
  enum class Kind { Signal, Breakpoint, Exec, Exit };

  Kind kind = Kind::Signal;
  pid_t pid = 0;
  pid_t thread = 0;
  /// The signal, the breakpoint's index, or the status as `wait` gives it. An exiting thread still has its
  /// memory.
  int detail = 0;
  /// The signal's `siginfo_t`, in this machine's form.
  siginfo_t info{};
};

/// Holds processes with ptrace. It never sends them SIGSTOP, so the kernel lets them run on if we die. Only
/// a process with breakpoints could not, and that one is killed with us.
class Tracer {
 public:
  using Clock = std::chrono::steady_clock;

  struct Options {
    /// Report signals before they are delivered.
    bool signals = false;
    bool children = false;
  };

  explicit Tracer(Options options);
  /// Lets all go.
  ~Tracer();
  Tracer(const Tracer&) = delete;
  Tracer& operator=(const Tracer&) = delete;

  /// Takes hold of all threads, and stops none. Gives the id of the process, as `id` may be a thread's.
  /// Throws InputError with the cause.
  pid_t seize(pid_t id);
  /// Makes SIGINT, SIGTERM and SIGHUP end the wait of `next`, and not this process.
  void catchInterrupts();
  bool interrupted() const { return interrupted_; }

  /// Lets stopped threads go on, and waits. Nothing at the deadline, on an interrupt, or when the process
  /// that was seized has ended.
  std::optional<TraceEvent> next(Clock::time_point deadline = Clock::time_point::max());
  void resume();

  /// Gives those of them that have stopped. One in an uninterruptible wait may not, within `patience`.
  std::vector<pid_t> stop(const std::vector<pid_t>& threads,
                          Clock::duration patience = std::chrono::seconds(3));

  /// The same for a whole process, with the threads that start meanwhile.
  std::vector<pid_t> stopAll(pid_t pid);

  std::vector<pid_t> threads(pid_t pid) const;
  bool holds(pid_t pid) const { return threads_.contains(pid) || !threads(pid).empty(); }
  std::vector<pid_t> processes() const;

  /// For all threads of the process, also later ones, until it calls exec. False if the machine has none.
  bool setBreakpoints(pid_t pid, const Breakpoints& breakpoints);

  /// Lets a process go, with no breakpoint and with any signal that it had stopped for. `first` goes first.
  void release(pid_t pid, pid_t first = 0);
  /// Kills a process. Its parent learns of that only at the next call of `next`, or when we end.
  void kill(pid_t pid);

 private:
  struct Thread {
    pid_t pid = 0;
    bool stopped = false;
    /// By job control, which must last when we let it go on.
    bool suspended = false;
    bool wanted = false;
    bool exiting = false;
    /// Its event has not been handed out yet.
    bool queued = false;
    int signal = 0;
    /// What it has now; nothing for a new thread, which inherits its parent's ptrace options.
    std::optional<Breakpoints> breakpoints;
  };

  uintptr_t ptraceOptions(bool dieWithUs) const;
  bool collect(Clock::time_point deadline, bool interruptible);
  void adopt(pid_t id);
  void absorb(pid_t id, int status);
  bool applyBreakpoints(pid_t id, Thread& thread);

  Options options_;
  pid_t root_ = 0;
  std::map<pid_t, Thread> threads_;
  std::map<pid_t, Breakpoints> breakpoints_;
  std::deque<TraceEvent> events_;
  sigset_t awaited_{};
  sigset_t formerMask_{};
  bool interrupted_ = false;
};

}  // namespace gca
