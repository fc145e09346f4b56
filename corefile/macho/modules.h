#pragma once

#include "corefile/files/format.h"
#include "corefile/files/missing_executable.h"
#include "corefile/macho/notes.h"

namespace gca {

/// Fills `process.modules` with the loaded images, each read from its file or else from the core's memory. If
/// the executable is in neither, the result says why. Throws InputError if the given executable is another
/// build.
ExecutableAbsence findMachModules(const MachNotes& notes, const CoreFiles& files, FileSearch& finder,
                                  Process& process);

}  // namespace gca
