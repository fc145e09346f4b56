#pragma once

#include <sys/types.h>

#include <functional>
#include <list>
#include <string>

#include "support/descriptor.h"

namespace gca {

/// A pool of worker processes that each run one job at a time, so that a job which crashes or hangs affects
/// no other.
class Workers {
 public:
  struct Job {
    std::string request;
    Descriptor file;
  };

  /// Runs in a worker, and gives one line with its newline.
  using Work = std::function<std::string(Job)>;
  /// Runs in the parent process. `death` says why there is no answer.
  using Done =
      std::function<void(const std::string& request, const std::string& answer, const std::string& death)>;

  /// Workers are forked from this process, starting when the first job arrives. `seconds` is the time limit
  /// of a job.
  Workers(size_t most, double seconds, Work work, Done done)
      : most_(most), seconds_(seconds), work_(std::move(work)), done_(std::move(done)) {}
  ~Workers();
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  /// Waits until a worker is free. Throws InputError if none can be started.
  void submit(const Job& job);
  /// Waits for all jobs.
  void finish();

 private:
  struct Worker {
    pid_t pid = 0;
    Descriptor socket;
    bool busy = false;
    std::string request;
    std::string answer;
  };

  Worker& start();
  void serve(int socket) const;
  /// Waits until a busy worker has answered or died.
  void collect();
  /// Reaps the worker, and describes how it ended.
  std::string bury(Worker& worker) const;

  size_t most_;
  double seconds_;
  Work work_;
  Done done_;
  std::list<Worker> workers_;
};

}  // namespace gca
