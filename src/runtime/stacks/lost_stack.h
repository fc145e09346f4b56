#pragma once

#include "runtime/stacks/os_stack.h"
#include "runtime/stacks/tso.h"

namespace gca {

/// C stacks come last in a core, so a truncated core loses them first. For each walk that ended for that
/// reason, this pairs the OS thread with the Haskell thread whose stack its registers still point into.
void pairLostStacks(const Rts& rts, std::vector<OsStack>& stacks, const std::vector<Tso>& threads);

}  // namespace gca
