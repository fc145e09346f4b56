#pragma once

#include "model/crash.h"
#include "runtime/scene.h"

namespace gca {

/// What was said just before `stack` called `abort`.
CrashMessage findCrashMessage(const Scene& scene, const OsStack& stack);

/// What a thread that is stopped in `exit` printed just before. Whether that was the runtime is yet to be
/// seen.
std::optional<CrashMessage> findMessageBeforeExit(const Process& process, const OsThread& thread);

}  // namespace gca
