#pragma once

#include "corefile/macho/thread_state.h"

namespace gca {

/// A Mach-O core records neither the signal nor the thread that received it. This infers both from each
/// thread's exception state, and records how. `process` must already have its memory and modules.
void deriveDeath(const std::vector<MachException>& exceptions, Process& process);

}  // namespace gca
