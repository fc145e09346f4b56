#pragma once

#include "corefile/dwarf/described_code.h"
#include "corefile/elf/elf_file.h"

namespace gca {

/// A separate debug file for `shipped`, laid out as `objcopy --only-keep-debug` would, with a symbol table
/// and DWARF of `code`.
std::string writeElfDebugFile(const ElfFile& shipped, std::span<const DescribedCode> code);

/// Whether it is such a file. Its symbols are only some, and not all of them are the linker's.
bool isWrittenDebugFile(const ElfFile& file);
/// Whether it was written for that very code, which is how one with no build ID is known.
bool wasWrittenFor(const ElfFile& written, const ElfFile& shipped);

}  // namespace gca
