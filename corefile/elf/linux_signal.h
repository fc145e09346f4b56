#pragma once

#include "corefile/process/process.h"

namespace gca {

/// Sets `process.signal` from a signal's number and its `siginfo_t`, which may be empty, and marks the first
/// thread as the one that received it. There is no signal if the process was merely stopped.
void recordLinuxSignal(uint64_t number, Bytes info, Process& process);

}  // namespace gca
