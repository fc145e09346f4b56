#pragma once

#include "corefile/elf/core_notes.h"
#include "corefile/files/format.h"

namespace gca {

/// Fills in `process.modules`, each with its file if the right one is found. `process.memory` must hold only
/// the core. Unless `force` is set, throws InputError if the executable is missing or does not match the
/// core.
void findModules(const LoadNotes& notes, const CoreFiles& files, FileSearch& finder, Process& process);

}  // namespace gca
