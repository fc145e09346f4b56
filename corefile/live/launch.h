#pragma once

#include <functional>

#include "corefile/live/tracer.h"

namespace gca {

/// The program could not be started. `exitCode` is a shell's: 127 if it was not found, else 126.
struct LaunchFailure {
  std::string message;
  int exitCode = 0;
};

/// Replaces this process with `command`, which so has our id, parent, files and signals, and our exit. A new
/// process traces it from the start, and runs `watch`. The end of the program is kept from its parent while
/// `watch` deals with an event. Throws InputError if tracing is refused.
LaunchFailure becomeTraced(const std::vector<std::string>& command, Tracer::Options options,
                           const std::function<void(Tracer&, pid_t)>& watch);

}  // namespace gca
