#pragma once

#include "live/death_reports.h"
#include "live/run.h"

namespace gca {

/// Watches the exceptions of one program, from its exec to its exit. Those for a full stack or heap are
/// always looked for, and the others from then on, or on request.
class RuntimeWatch {
 public:
  /// The process has just called exec.
  RuntimeWatch(Tracer& tracer, pid_t pid, const RunOptions& options);

  void onBreakpoint(const TraceEvent& event);
  /// The report, if the runtime is the cause.
  std::optional<Report> onExit(const TraceEvent& event, uint64_t exitCode);

  bool isHaskell() const { return haskell_; }

 private:
  void onEntry(pid_t thread);
  void onRaise(const TraceEvent& event, bool asynchronous);
  void keepExhaustion(const TraceEvent& event, CrashKind kind, Address tso);
  void arm();
  std::optional<Report> reportKeptExhaustion(uint64_t exitCode);
  std::optional<Report> reportFatalError(const TraceEvent& event, uint64_t exitCode);
  std::optional<Report> reportRefusedMemory(const TraceEvent& event);

  Tracer& tracer_;
  pid_t pid_;
  const RunOptions& options_;
  bool started_ = false;
  bool haskell_ = false;
  /// Why exceptions cannot be seen.
  std::string obstacle_;

  std::optional<Inferior> inferior_;
  RaisePoints points_;
  const Runtime* runtime_ = nullptr;
  std::optional<Disassembler> code_;
  std::optional<ThrowLog> log_;
  Breakpoints armed_;
  uint64_t idleCollections_ = 0;

  std::optional<Exhaustion> exhaustion_;
  /// The process at that moment, or if there was no room for that, its report.
  std::optional<FrozenProcess> frozen_;
  std::optional<Report> report_;
};

}  // namespace gca
