#pragma once

#include "corefile/format.h"

namespace gca {

/// Linux's cores and executables.
extern const Format elfFormat;

}  // namespace gca
