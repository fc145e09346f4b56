#pragma once

#include "live/inferior.h"
#include "model/profile.h"

namespace gca {

struct SampleOptions {
  LiveOptions live;
  /// Samples a second, of each thread that is running.
  double rate = 100;
  /// Nothing for as long as the process lives, or until the tracer is interrupted.
  std::optional<double> seconds;
  /// Count Haskell threads that wait too.
  bool wall = false;
};

/// Samples the process that `seize` takes hold of. During `deliver` that has been let go, or is kept from
/// ending. Ctrl-Z lets it go for as long as we are suspended. Throws InputError.
void sample(Tracer& tracer, const std::function<pid_t()>& seize, const SampleOptions& options,
            const std::function<void(Profile)>& deliver);

}  // namespace gca
