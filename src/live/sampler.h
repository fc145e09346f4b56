#pragma once

#include "live/subject.h"
#include "report/profile.h"

namespace gca {

struct SampleOptions {
  LiveOptions live;
  /// Samples a second, of each thread that is running.
  double rate = 100;
  /// Nothing for as long as the process lives, or until the tracer is interrupted.
  std::optional<double> seconds;
};

/// `pid` is seized. On return it has been let go, or is stopped at its exit. Throws InputError.
Profile sample(Tracer& tracer, pid_t pid, const SampleOptions& options);

}  // namespace gca
