#pragma once

#include "corefile/dwarf/described_code.h"
#include "corefile/elf/elf_file.h"

namespace gca {

/// A separate debug file for `shipped`, laid out as `objcopy --only-keep-debug` would, with a symbol table
/// and DWARF of `code`.
std::string writeElfDebugFile(const ElfFile& shipped, std::span<const DescribedCode> code);

/// Whether `writeElfDebugFile` wrote this file. Its symbols are then incomplete, and not all of them come
/// from the linker.
bool isWrittenDebugFile(const ElfFile& file);
/// Whether `written` was written for exactly the code of `shipped`. This identifies a debug file that has no
/// build ID.
bool wasWrittenFor(const ElfFile& written, const ElfFile& shipped);

}  // namespace gca
