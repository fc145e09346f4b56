#pragma once

#include "corefile/linux/core_writer.h"
#include "live/inferior.h"
#include "live/throws/throw_log.h"

// The reports of the deaths that `run` sees.

namespace gca {

/// The first thread has the signal.
Report reportFatalSignal(const StoppedProcess& stopped, const LiveOptions& options);

/// With the top of the census, unless it was a stack.
Report reportExhaustion(Process process, const Exhaustion& exhaustion, const LiveOptions& options);

/// From a copy, after which `copied` is called; where there is no room for one, from the process itself.
Report reportExhaustion(
    const StoppedProcess& stopped, const Exhaustion& exhaustion, const LiveOptions& options,
    const std::function<void()>& copied = [] {});

/// What may be a fatal error of the runtime's, in a process that is stopped at its exit: a thread has printed
/// something and called `exit`, or `hs_init` has not ended. It is quick, as most exits are neither.
std::optional<Crash> findFatalExit(const Inferior& inferior, uint64_t exitCode);
/// Nothing if it was other C code that exited.
std::optional<Report> reportFatalExit(const StoppedProcess& stopped, const Process& process,
                                      const Crash& crash, const LiveOptions& options);

/// Only the code and the constants of `inferior` are read. Nothing if names show that it was caught after
/// all.
std::optional<Report> reportThrow(Inferior& inferior, const Runtime& runtime, const Throw& uncaught,
                                  const LiveOptions& options);

}  // namespace gca
