#pragma once

#include <sys/types.h>

#include <functional>
#include <list>
#include <string>

#include "support/descriptor.h"

namespace gca {

/// Processes that each do one job after another, so that a job which crashes or runs on costs only itself.
class Workers {
 public:
  struct Job {
    std::string request;
    Descriptor file;
  };

  /// Runs in a worker, and gives one line with its newline.
  using Work = std::function<std::string(Job)>;
  /// Runs here. `death` says why there is no answer.
  using Done =
      std::function<void(const std::string& request, const std::string& answer, const std::string& death)>;

  /// Workers are copies of this process as it is when the first job comes. A job may take `seconds`.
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
  /// Until a busy worker has answered or died.
  void collect();
  /// Says how it ended.
  std::string bury(Worker& worker) const;

  size_t most_;
  double seconds_;
  Work work_;
  Done done_;
  std::list<Worker> workers_;
};

}  // namespace gca
