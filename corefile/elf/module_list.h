#pragma once

#include "corefile/elf/core_notes.h"

// Finds which files were loaded where, from the core alone. The modules returned here have no image yet.

namespace gca {

/// The ELF file whose header is at `start`, up to `size` bytes or the end of what the core holds. Null if
/// there is none.
std::unique_ptr<ElfFile> elfInMemory(const Memory& memory, Address start, size_t size, std::string name);

/// A module that starts at `start`, with the build ID and extent that its header gives if the core holds
/// that.
Module moduleStartingAt(const Process& process, Address start, std::string path);

/// The modules in the kernel's note of mapped files (NT_FILE).
std::vector<Module> modulesInFileNote(const LoadNotes& notes, Process& process);

/// The libraries in the dynamic loader's link map, for a core with no such note. `program` must have its
/// image.
std::vector<Module> modulesInLinkMap(const Module& program, const Process& process);

/// Reads every part of the link map that a debugger reads.
void readLinkMap(const Module& program, const Process& process);

}  // namespace gca
