#pragma once

#include "live/throws/raise_points.h"
#include "runtime/stacks/running_threads.h"

namespace gca {

/// The thread that has called `throwTo`.
struct Thrower {
  Tso thread;
  /// The stack pointer at which its frames start; null if unknown.
  Address sp;
};

/// `host` is stopped at the first instruction of `raiseAsync`. Nothing if the runtime itself throws, or the
/// thread throws to itself.
std::optional<Thrower> findThrower(const Rts& rts, const OsStackWalker& walker, const OsThread& host,
                                   const Raise& raise);

}  // namespace gca
