#pragma once

#include "corefile/live/core_writer.h"
#include "live/inferior.h"
#include "live/throw_log.h"

// The reports of deaths that leave no core.

namespace gca {

/// With the top of the census, unless it was a stack.
Report reportExhaustion(Process process, const Exhaustion& exhaustion, const LiveOptions& options);

/// From a copy, after which `copied` is called; where there is no room for one, from the process itself.
Report reportExhaustion(
    const StoppedProcess& stopped, const Exhaustion& exhaustion, const LiveOptions& options,
    const std::function<void()>& copied = [] {});

/// `inferior` is at its exit, so only its code and its constants are read.
Report reportThrow(Inferior& inferior, const Runtime& runtime, const Throw& uncaught,
                   const LiveOptions& options);

}  // namespace gca
