#pragma once

#include "corefile/open_core.h"

namespace gca {

/// Reads a Linux core. Throws InputError.
Process readElfCore(const CoreFiles& files, FileFinder& finder);

/// How long the core at the start of `stream` says it is. Consumes nothing. Throws InputError.
uint64_t elfCoreSize(Stream& stream);

}  // namespace gca
