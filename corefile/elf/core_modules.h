#pragma once

#include "corefile/elf/core_notes.h"
#include "corefile/file_finder.h"

namespace gca {

/// Fills in `process.modules`, each with its file if the right one is found. `process.memory` holds the core
/// alone. `executable` may be null. Throws InputError if it is not this core's, unless `force` is set.
void findModules(const LoadNotes& notes, std::shared_ptr<const Image> executable, FileFinder& finder,
                 bool force, Process& process);

}  // namespace gca
