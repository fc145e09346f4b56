#pragma once

#include "corefile/linux/live_process.h"
#include "corefile/linux/proc.h"

namespace gca {

/// The notes of a core, as Linux writes them: threads, signal, name, auxiliary vector and mapped files.
std::string coreNotes(const StoppedProcess& stopped, Arch arch, const std::vector<LiveMapping>& mappings);

}  // namespace gca
