#pragma once

#include "corefile/elf/core_notes.h"
#include "corefile/files/file_finder.h"

// A static GHCi links object files itself, and maps the code of each large one from where it lies in its
// file.

namespace gca {

/// By its name, as GHC gives them: ".o", ".p_o", ...
bool isObjectFile(std::string_view path);

/// A module for each mapping of such code, if its file is still there. Other code of objects is in no module.
std::vector<Module> loadedObjects(const LoadNotes& notes, const Process& process, FileFinder& finder);

}  // namespace gca
