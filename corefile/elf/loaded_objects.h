#pragma once

#include "corefile/elf/core_notes.h"
#include "corefile/files/file_search.h"

// A statically linked GHCi links object files itself, and maps the code of each large one directly from its
// file.

namespace gca {

/// Returns a module for each mapping of such code whose file still exists. Other code from object files is in
/// no module.
std::vector<Module> loadedObjects(const LoadNotes& notes, const Process& process, FileSearch& finder);

}  // namespace gca
