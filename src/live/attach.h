#pragma once

#include "live/inferior.h"

namespace gca {

/// Reports on a process, which then keeps running. `core` is where to save a core dump, if anywhere. With
/// `watchSeconds`, the process is first watched for that long, or until an interrupt. Throws InputError.
Report attach(pid_t pid, LiveOptions options, const std::filesystem::path& core,
              std::optional<double> watchSeconds);

/// The report of a process that stays stopped meanwhile. Throws InputError.
Report analyzeStopped(const StoppedProcess& stopped, const LiveOptions& options,
                      std::optional<Crash> witnessed = std::nullopt);

}  // namespace gca
