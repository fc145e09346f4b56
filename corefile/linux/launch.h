#pragma once

#include <functional>

#include "corefile/linux/tracer.h"

namespace gca {

/// The program could not be started. `exitCode` is a shell's: 127 if it was not found, else 126.
struct LaunchFailure {
  std::string message;
  int exitCode = 0;
};

/// Gets a tracer, and the function that makes it seize the program and gives that one's id.
using TracerWork = std::function<void(Tracer&, const std::function<pid_t()>&)>;

/// Replaces this process with `command`, which so has our id, parent, files and signals, and our exit. A new
/// process traces it from the start, and runs `watch`. The end of the program is kept from its parent while
/// `watch` deals with an event. Of the program's files, that process keeps open only those that are among
/// `outputs`. Throws InputError if tracing is refused.
LaunchFailure becomeTraced(const std::vector<std::string>& command, Tracer::Options options,
                           const std::vector<std::string>& outputs, const TracerWork& watch);

/// To standard error, also from that process.
void remarkOnErrors(const std::string& message);

}  // namespace gca
