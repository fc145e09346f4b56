#pragma once

#include <functional>

#include "corefile/linux/tracer.h"

namespace gca {

/// The program could not be started. `exitCode` is a shell's: 127 if it was not found, else 126.
struct LaunchFailure {
  std::string message;
  int exitCode = 0;
};

/// Receives a tracer, and a function that makes the tracer seize the program and returns the program's pid.
using TracerWork = std::function<void(Tracer&, const std::function<pid_t()>&)>;

/// Replaces this process with `command`, which thereby keeps our pid, parent, open files and signals, and
/// whose exit is ours. A new process traces it from the start, and runs `watch`. The program's parent does
/// not learn of its end while `watch` handles an event. Of the program's files, the tracing process keeps
/// open only those in `outputs`. Throws InputError if tracing is refused.
LaunchFailure becomeTraced(const std::vector<std::string>& command, Tracer::Options options,
                           const std::vector<std::string>& outputs, const TracerWork& watch);

/// Writes a message to standard error. This also works in the tracing process.
void remarkOnErrors(const std::string& message);

}  // namespace gca
