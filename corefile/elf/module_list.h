#pragma once

#include "corefile/elf/core_notes.h"

// Which files were loaded where, by the core alone. None of these modules has its image yet.

namespace gca {

/// The ELF file that starts at `start`, as far as `size` and the core go; null if there is none.
std::unique_ptr<ElfFile> elfInMemory(const Memory& memory, Address start, size_t size, std::string name);

/// A module that starts at `start`, with the build ID and extent that its header gives if the core holds
/// that.
Module moduleStartingAt(const Process& process, Address start, std::string path);

/// From the kernel's note of mapped files.
std::vector<Module> modulesInFileNote(const LoadNotes& notes, Process& process);

/// The libraries on the dynamic loader's own list, for a core with no such note. `program` has its image.
std::vector<Module> modulesInLinkMap(const Module& program, const Process& process);

/// Reads all of that list that a debugger does.
void readLinkMap(const Module& program, const Process& process);

}  // namespace gca
