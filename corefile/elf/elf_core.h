#pragma once

#include "corefile/files/format.h"

namespace gca {

/// Linux's cores and executables.
extern const Format elfFormat;

}  // namespace gca
