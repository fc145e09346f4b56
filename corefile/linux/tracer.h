#pragma once

#include <chrono>
#include <csignal>
#include <deque>
#include <functional>
#include <map>
#include <vector>

#include "corefile/linux/leased_breakpoints.h"
#include "corefile/linux/system_call.h"

namespace gca {

/// Something that a traced thread has stopped for.
struct TraceEvent {
  /// `LeakCheck` comes when LeakSanitizer has had the process to itself. We may not have got it back.
  /// `Privileged` comes in place of `Exec` when the process has been let go, so that it can gain privileges.
  enum class Kind { Signal, Breakpoint, Exec, Exit, LeakCheck, Privileged };

  Kind kind = Kind::Signal;
  pid_t pid = 0;
  pid_t thread = 0;
  /// The signal, the breakpoint's index, the status as `wait` gives it, or the process that checks for leaks.
  /// An exiting thread still has its memory.
  int detail = 0;
  /// The signal's `siginfo_t`, in this machine's form.
  siginfo_t info{};
};

/// Holds processes with ptrace. It never sends them SIGSTOP, so the kernel lets them run on if we die. Only
/// a process with ptrace's own breakpoints could not, and that one is killed with us.
class Tracer {
 public:
  using Clock = std::chrono::steady_clock;

  struct Options {
    /// Report fatal signals before they are delivered.
    bool signals = false;
    bool children = false;
    /// Where the kernel refuses `LeasedBreakpoints`, use those of ptrace.
    bool mayDieWithUs = false;
  };

  /// What the kernel has counted for the leased breakpoints of a process that are on instructions.
  struct Hits {
    uint64_t count = 0;
    /// Some thread could not be given its breakpoints.
    bool threadsUnwatched = false;
  };

  explicit Tracer(Options options);
  /// Lets all go.
  ~Tracer();
  Tracer(const Tracer&) = delete;
  Tracer& operator=(const Tracer&) = delete;

  /// Takes hold of all threads, and stops none. Gives the id of the process, as `id` may be a thread's.
  /// Throws InputError with the cause.
  pid_t seize(pid_t id);
  /// Makes SIGINT, SIGTERM, SIGHUP and SIGTSTP end the wait of `next`, and not this process.
  void catchInterrupts();
  bool interrupted() const { return interruption_ != 0; }
  /// Makes SIGUSR1 end one wait of `next`. `takeRequest` says whether it has come since the last call.
  void catchRequests();
  bool takeRequest() { return std::exchange(requested_, false); }
  /// If the interrupt was Ctrl-Z, suspends this process, and is true once it goes on. Nothing may be held.
  bool suspendIfAsked();
  /// Runs `work`, which seizes, on a thread of its own, and then lets all go. The end of that thread frees
  /// those that sleep without waking them, as `release` must. Any breakpoints must be leased.
  void holdDuring(const std::function<void()>& work);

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
  /// One that has not come to its exit; 0 if there is none.
  pid_t livingThread(pid_t pid) const;
  bool holds(pid_t pid) const { return threads_.contains(pid) || !threads(pid).empty(); }
  std::vector<pid_t> processes() const;

  /// For all threads of the process, also later ones, until it calls exec. False if the machine has none.
  bool setBreakpoints(pid_t pid, const Breakpoints& breakpoints);
  /// Sees at once if this stopped thread blocks the signal of its breakpoints in the start of its program.
  /// Later that takes a moment.
  void followSignalMask(pid_t thread);
  /// It includes the hits that gave no event.
  Hits hitsOf(pid_t pid) const;

  /// Lets a process go, with no breakpoint and with any signal that it had stopped for. `first` goes first.
  void release(pid_t pid, pid_t first = 0);
  /// Kills a process. Its parent learns of that only at the next call of `next`, or when we end. One
  /// that `ignoresKill` is made to exit with the status that a shell gives for SIGKILL.
  void kill(pid_t pid);
  /// Makes it exit with this status, without running any more of its own code, or failing that kills it.
  void forceExit(pid_t pid, int status);

 private:
  /// A thread's signal mask as the program set it, and as we have changed it.
  struct MaskChange {
    uint64_t own = 0;
    uint64_t ours = 0;
  };

  struct Thread {
    pid_t pid = 0;
    int signal = 0;
    /// The thread that cannot stop until this one has called exec or ended; 0 if there is none.
    pid_t vforkParent = 0;
    bool hasCalledExec = false;
    bool stopped = false;
    /// By job control, which must last when we let it go on.
    bool suspended = false;
    bool wanted = false;
    bool exiting = false;
    /// Its event has not been handed out yet.
    bool queued = false;
    bool startsLeakCheck = false;
    /// We have moved it back to a system call, which it has yet to enter again.
    bool rewound = false;

    bool leaseRefused = false;
    /// It is at a breakpoint that it must step over.
    bool steps = false;
    /// Its signal mask is checked after each of so many more system calls.
    unsigned maskCallsLeft = 0;
    std::optional<MaskChange> maskChange;
    /// The breakpoints that ptrace has given it.
    Breakpoints inRegisters{};
    /// Nothing for a new thread, which inherits its parent's.
    std::optional<uintptr_t> ptraceOptions;

    std::optional<TimedWait> wait;
    /// The next two are for `restartsByRewinding`. This is the call that it was last known to wait in.
    std::optional<CallRecord> record;
    /// It is stopped at its calls only while the time that those have used up lies in the past.
    Clock::time_point callsPaidUntil;
  };

  /// The breakpoints that all threads of a process are to have, and the signal that leased ones send.
  struct Armed {
    Breakpoints breakpoints{};
    int signal = 0;
  };

  enum class PtraceUse : uint8_t { None, LeakCheck, Debugger };

  uintptr_t ptraceOptions(pid_t pid, bool dieWithUs);
  void setPtraceOptions(pid_t id, Thread& thread, bool dieWithUs);
  int take(pid_t pid);
  void leave();
  void detach(pid_t id);
  void letRun(pid_t id, const Thread& thread, int signal);
  void resume(pid_t id, Thread& thread);
  bool letVforkChildRun(pid_t parent);

  bool collect(Clock::time_point deadline, bool interruptible);
  bool needsAttention(pid_t id) const;
  void adopt(pid_t id);
  void absorb(pid_t id, int status);
  bool absorbSignal(pid_t id, Thread& thread, TraceEvent& event);
  void absorbExec(pid_t id, pid_t formerId);

  bool applyBreakpoints(pid_t id, Thread& thread);
  void dropLeases(pid_t id);
  void chooseSignalAgain(pid_t pid);
  int blockableSignalOf(const Thread& thread) const;
  bool blocksHits(pid_t id, const Thread& thread) const;
  void keepHitsUnblocked(pid_t id, Thread& thread);
  Clock::time_point checkSignalMasks();

  static bool interrupt(pid_t id, Thread& thread);
  Clock::time_point recordWaits();
  bool followsCalls(const Thread& thread);
  static void keepCallGoing(pid_t id, Thread& thread, int signal);
  void passCallStop(pid_t id, Thread& thread);
  Clock::time_point endDueWaits();

  bool stopOutsideCall(pid_t id);
  void prepareDeathOfInit(TraceEvent& event);
  bool releaseForPrivileges(pid_t pid);
  PtraceUse ptraceUseOf(pid_t pid);
  void lend(pid_t pid, pid_t helper);

  Options options_;
  pid_t root_ = 0;
  std::map<pid_t, Thread> threads_;
  /// By thread.
  std::map<pid_t, LeasedBreakpoints> leases_;
  /// These are by process. The hits are those of leases that have been dropped.
  std::map<pid_t, Armed> armed_;
  std::map<pid_t, Hits> hits_;
  std::map<pid_t, PtraceUse> ptraceUses_;
  Clock::time_point nextMaskCheck_ = Clock::time_point::max();
  Clock::time_point nextRecords_ = restartsByRewinding() ? Clock::now() : Clock::time_point::max();
  std::optional<TraceEvent> dyingInit_;
  std::deque<TraceEvent> events_;
  sigset_t awaited_{};
  sigset_t formerMask_{};
  int interruption_ = 0;
  bool requested_ = false;
};

}  // namespace gca
