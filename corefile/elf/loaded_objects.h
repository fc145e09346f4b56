#pragma once

#include "corefile/elf/core_notes.h"
#include "corefile/files/file_search.h"

// A static GHCi links object files itself, and maps the code of each large one from where it lies in its
// file.

namespace gca {

/// A module for each mapping of such code, if its file is still there. Other code of objects is in no module.
std::vector<Module> loadedObjects(const LoadNotes& notes, const Process& process, FileSearch& finder);

}  // namespace gca
