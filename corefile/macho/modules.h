#pragma once

#include "corefile/macho/notes.h"
#include "corefile/open_core.h"

namespace gca {

/// Fills `process.modules` with the loaded images, each read from its file or else from the core's memory.
/// Throws InputError if the executable is in neither, or is another build.
void findMachModules(const MachNotes& notes, const CoreFiles& files, FileFinder& finder, Process& process);

}  // namespace gca
