#pragma once

#include "live/inferior.h"

namespace gca {

/// The report of a process that runs on. `core` is where to save one, if anywhere. Throws InputError.
Report attach(pid_t pid, const LiveOptions& options, const std::filesystem::path& core);

/// The report of a process that stays stopped meanwhile. Throws InputError.
Report analyzeStopped(const StoppedProcess& stopped, const LiveOptions& options);

}  // namespace gca
