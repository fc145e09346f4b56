#pragma once

#include "corefile/open_core.h"

namespace gca {

/// Throws InputError.
Process readMachCore(const CoreFiles& files, FileFinder& finder);

/// How long the Mach-O core at the start of `stream` says that it is. Consumes nothing.
uint64_t machCoreSize(Stream& stream);

}  // namespace gca
