#pragma once

#include "corefile/process/process.h"
#include "model/crash.h"

namespace gca {

/// The message that glibc printed before it called `abort`: a failed assertion, or corruption that it
/// detected.
std::optional<CrashMessage> findAbortMessage(const Process& process);

}  // namespace gca
