#pragma once

#include "corefile/process/process.h"

namespace gca {

/// "SIGSEGV" for 11, by Linux's numbers, whatever this host's are.
std::string linuxSignalName(uint64_t number);

/// From a signal's number and its `siginfo_t`, which may be empty. Nothing if the process was merely stopped.
std::optional<Signal> parseLinuxSignal(uint64_t number, Bytes info, unsigned word);

}  // namespace gca
