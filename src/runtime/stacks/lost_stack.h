#pragma once

#include "runtime/stacks/os_stack.h"
#include "runtime/stacks/tso.h"

namespace gca {

/// C stacks come last in a core, so one that is cut short loses them first. Where a walk ended for that
/// reason, this joins it to the Haskell thread whose stack its registers still point into.
void pairLostStacks(const Rts& rts, std::vector<OsStack>& stacks, const std::vector<Tso>& threads);

}  // namespace gca
