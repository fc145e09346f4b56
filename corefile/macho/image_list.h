#pragma once

#include "corefile/macho/notes.h"
#include "corefile/process/process.h"

namespace gca {

struct LoadedImage : ImageRecord {
  /// Set if the core holds the header.
  std::optional<MachHeader> header;
};

/// Lists each image of a process once. Images are found in the core's notes, in dyld's list, and by their
/// headers at the start of a mapping. `process.memory` must hold only the core.
std::vector<LoadedImage> listImages(const MachNotes& notes, const Process& process);

/// The executable's path, which the kernel leaves at the top of the main thread's stack. Empty if it is not
/// there.
std::string startedPath(const Process& process);

}  // namespace gca
