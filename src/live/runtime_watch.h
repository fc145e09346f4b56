#pragma once

#include <set>

#include "live/death_reports.h"
#include "live/run.h"
#include "live/throws/throw_watch.h"

namespace gca {

/// Watches the exceptions of one program, from its exec to its exit. Stack and heap overflows are
/// always watched. Other exceptions are watched after an overflow, or on request.
class RuntimeWatch {
 public:
  /// The process has just called exec.
  RuntimeWatch(Tracer& tracer, pid_t pid, const RunOptions& options);

  void onBreakpoint(const TraceEvent& event);
  /// Returns a report if an exception or an error of the runtime caused the exit.
  std::optional<Report> onExit(const TraceEvent& event, uint64_t exitCode);

  /// When to call `reportEndedThreads`, whose `thread` is any thread that has not ended.
  Tracer::Clock::time_point due() const { return due_; }
  void reportEndedThreads(pid_t thread);

  bool isHaskell() const { return throws_.isHaskell(); }

 private:
  void onRaise(const TraceEvent& event, const ThrowWatch::Seen& seen);
  void keepExhaustion(const TraceEvent& event, CrashKind kind, Address tso);
  std::optional<Report> reportKeptExhaustion(uint64_t exitCode);
  std::optional<Report> reportFatalError(const TraceEvent& event, uint64_t exitCode);
  std::optional<Report> reportRefusedMemory(const TraceEvent& event);

  Tracer& tracer_;
  pid_t pid_;
  const RunOptions& options_;
  ThrowWatch throws_;

  /// The throws that end threads of `forkIO`, until their handler has evaluated them.
  std::vector<std::shared_ptr<Throw>> ending_;
  Tracer::Clock::time_point due_ = Tracer::Clock::time_point::max();
  std::set<std::pair<std::string, uint64_t>> reported_;

  std::optional<Exhaustion> exhaustion_;
  /// A copy of the process at the moment of exhaustion or, if there was no room for a copy, its report.
  std::optional<FrozenProcess> frozen_;
  std::optional<Report> report_;
};

}  // namespace gca
