#pragma once

#include "corefile/files/format.h"
#include "corefile/files/missing_executable.h"
#include "corefile/macho/notes.h"

namespace gca {

/// Fills `process.modules` with the loaded images, each read from its file or else from the core's memory.
/// Says why, if the executable is in neither. Throws InputError if the one given is another build.
ExecutableAbsence findMachModules(const MachNotes& notes, const CoreFiles& files, FileSearch& finder,
                                  Process& process);

}  // namespace gca
