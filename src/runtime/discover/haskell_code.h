#pragma once

#include "runtime/rts.h"

namespace gca {

/// Whether GHC compiled code in this module, whatever its file is called. It may read all of the module's
/// data.
bool holdsHaskellCode(const Rts& rts, const Module& module);

}  // namespace gca
