#pragma once

#include "model/crash.h"
#include "runtime/scene.h"

namespace gca {

/// The message that the thread of `stack` printed just before it called `abort`.
CrashMessage findCrashMessage(const Scene& scene, const OsStack& stack);

/// The message that a thread stopped in `exit` printed just before. This does not establish that the runtime
/// printed it.
std::optional<CrashMessage> findMessageBeforeExit(const Process& process, const OsThread& thread);

}  // namespace gca
