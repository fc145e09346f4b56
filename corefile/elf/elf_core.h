#pragma once

#include "corefile/file_finder.h"
#include "corefile/process.h"
#include "support/mapped_file.h"

namespace gca {

/// Reads a Linux core. `executable` may be null, and is then looked for. Throws InputError.
Process readElfCore(const std::shared_ptr<MappedFile>& file, std::shared_ptr<const Image> executable,
                    FileFinder& finder, bool force);

}  // namespace gca
