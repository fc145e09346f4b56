#pragma once

#include "corefile/macho/thread_state.h"

namespace gca {

/// A Mach-O core names neither the signal nor the thread that got it. This works both out from each thread's
/// exception, and says how. `process` has its memory and modules by now.
void deriveDeath(const std::vector<MachException>& exceptions, Process& process);

}  // namespace gca
