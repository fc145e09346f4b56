#pragma once

#include "corefile/files/format.h"

namespace gca {

/// macOS's cores and executables.
extern const Format machFormat;

}  // namespace gca
