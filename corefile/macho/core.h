#pragma once

#include "corefile/input/format.h"

namespace gca {

/// macOS's cores and executables.
extern const Format machFormat;

}  // namespace gca
