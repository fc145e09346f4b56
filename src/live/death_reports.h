#pragma once

#include "corefile/live/core_writer.h"
#include "live/inferior.h"
#include "live/throw_log.h"

// The reports of deaths that leave no core.

namespace gca {

/// The moment at which a stack or the heap was full.
struct Exhaustion {
  CrashKind kind = CrashKind::HeapExhausted;
  /// What follows the program's name in the first sentence.
  std::string what;
  /// The thread whose stack it was.
  std::optional<uint64_t> thread;
};

/// With the top of the census, unless it was a stack.
Report reportExhaustion(const Process& process, const Exhaustion& exhaustion, const LiveOptions& options);

/// From a copy, after which `copied` is called; where there is no room for one, from the process itself.
Report reportExhaustion(
    const StoppedProcess& stopped, const Exhaustion& exhaustion, const LiveOptions& options,
    const std::function<void()>& copied = [] {});

/// `inferior` is at its exit, so only its code and its constants are read.
Report reportThrow(Inferior& inferior, const Runtime& runtime, const Throw& uncaught,
                   const LiveOptions& options);

}  // namespace gca
