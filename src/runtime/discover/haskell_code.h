#pragma once

#include "runtime/rts.h"

namespace gca {

/// Whether this module contains code that GHC compiled, whatever its file name. May read all of the module's
/// data.
bool holdsHaskellCode(const Rts& rts, const Module& module);

}  // namespace gca
