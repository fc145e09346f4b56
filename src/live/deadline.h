#pragma once

#include "live/process_watch.h"
#include "live/run.h"

namespace gca {

/// Reports all Haskell processes under `run` when their time is up, or on request. They are first watched for
/// a moment, so that the report can say which threads do not move.
class Deadline {
 public:
  using Clock = Tracer::Clock;

  Deadline(Tracer& tracer, pid_t program, const RunOptions& options);

  void requestReport();
  /// For a process that has called exec.
  void forget(pid_t pid) { watches_.erase(pid); }
  /// When to call `step` next.
  Clock::time_point due() const;
  /// Returns false once it has terminated the program.
  bool step();

 private:
  std::vector<pid_t> haskellProcesses() const;
  void beginWatch();
  void report(bool timedOut);
  void endAll();

  Tracer& tracer_;
  pid_t program_;
  const RunOptions& options_;
  Clock::time_point timeout_ = Clock::time_point::max();
  Clock::time_point reportAt_ = Clock::time_point::max();
  bool watching_ = false;
  std::map<pid_t, std::unique_ptr<ProcessWatch>> watches_;
};

}  // namespace gca
