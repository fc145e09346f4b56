#pragma once

#include "live/inferior.h"
#include "live/throws/throw_log.h"

namespace gca {

/// The breakpoints on the throws and collections of one program, and the log that they feed.
class ThrowWatch {
 public:
  /// With `Count`, no throw stops its thread, and synchronous throws are counted as unseen.
  enum class Interest : uint8_t { None, Count, Asynchronous, All };

  /// A thread that is stopped at a raise point.
  struct Seen {
    OsThread host;
    Raise raise;
    bool asynchronous = false;
  };

  ThrowWatch(Tracer& tracer, pid_t pid, const LiveOptions& options)
      : tracer_(tracer), pid_(pid), options_(options) {}

  /// For a process that has just called exec: `begin` is called at its entry point.
  void awaitEntry();
  /// For a process that is past its entry point. Throws InputError.
  void begin(pid_t thread);
  /// Returns the throw, if the breakpoint was one. Call `arm` afterwards.
  std::optional<Seen> onBreakpoint(const TraceEvent& event);
  /// Null if the runtime only delivers a throw that is already recorded.
  std::shared_ptr<Throw> record(const Seen& seen);
  /// Collections are watched for as long as the log follows an exception.
  void arm(Interest interest);

  /// Takes all breakpoints away.
  void forgetAll();

  bool started() const { return started_; }
  bool isHaskell() const { return haskell_; }
  /// Why throws cannot be seen; empty if nothing is known to stand in the way.
  const std::string& obstacle() const { return obstacle_; }
  /// The throws and rethrows that the kernel has counted, and that `onBreakpoint` has not been given.
  uint64_t unseenThrows() const;
  /// Opens the process on the first call. Throws InputError.
  Inferior& inferior(pid_t thread) { return inferior_ ? *inferior_ : inferior_.emplace(thread, options_); }
  /// These two are available from the first throw on.
  ThrowLog* log() { return log_ ? &*log_ : nullptr; }
  const Runtime& runtime() const { return *runtime_; }

 private:
  std::optional<Seen> onRaise(pid_t thread, bool asynchronous);
  void setBreakpoints(const Breakpoints& wanted);

  Tracer& tracer_;
  pid_t pid_;
  const LiveOptions& options_;
  bool started_ = false;
  bool haskell_ = false;
  std::string obstacle_;

  std::optional<Inferior> inferior_;
  RaisePoints points_;
  const Runtime* runtime_ = nullptr;
  std::optional<OsStackWalker> walker_;
  std::optional<ThrowLog> log_;
  /// The OS thread of the throw that `log_` is recording.
  pid_t throwingThread_ = 0;
  Breakpoints armed_;
  uint64_t idleCollections_ = 0;
  /// The breakpoint hits that do not count as unseen throws: those before `begin`, and those that were
  /// handled.
  uint64_t hitsAccountedFor_ = 0;
};

}  // namespace gca
