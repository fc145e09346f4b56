#pragma once

#include "live/inferior.h"
#include "model/profile.h"

namespace gca {

struct SampleOptions {
  LiveOptions live;
  /// Samples per second, for each running thread.
  double rate = 100;
  /// If unset, sample for as long as the process lives, or until the tracer is interrupted.
  std::optional<double> seconds;
  /// Count Haskell threads that wait too.
  bool wall = false;
};

/// Samples the process that `seize` attaches to. During `deliver`, the process has been detached or is kept
/// from exiting. Ctrl-Z detaches it for as long as we are suspended. Throws InputError.
void sample(Tracer& tracer, const std::function<pid_t()>& seize, const SampleOptions& options,
            const std::function<void(Profile)>& deliver);

}  // namespace gca
