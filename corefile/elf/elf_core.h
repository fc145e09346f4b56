#pragma once

#include "corefile/input/format.h"

namespace gca {

/// Linux's cores and executables.
extern const Format elfFormat;

}  // namespace gca
