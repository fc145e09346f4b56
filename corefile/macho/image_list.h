#pragma once

#include "corefile/macho/notes.h"
#include "corefile/process/process.h"

namespace gca {

struct LoadedImage : ImageRecord {
  /// If the core holds it.
  std::optional<MachHeader> header;
};

/// The images of a process, each once: from the core's notes, from dyld's list, and by their headers at the
/// start of a mapping. `process.memory` holds the core alone.
std::vector<LoadedImage> listImages(const MachNotes& notes, const Process& process);

/// The path that the kernel leaves at the top of the main thread's stack; empty if it is not there.
std::string startedPath(const Process& process);

}  // namespace gca
