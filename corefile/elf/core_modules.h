#pragma once

#include "corefile/elf/core_notes.h"
#include "corefile/files/format.h"

namespace gca {

/// Fills in `process.modules`, each with its file if the right one is found. `process.memory` holds the core
/// alone. Unless `force` is set, throws InputError if there is no executable or it is not this core's.
void findModules(const LoadNotes& notes, const CoreFiles& files, FileSearch& finder, Process& process);

}  // namespace gca
