#pragma once

#include "corefile/elf/elf_file.h"
#include "corefile/process/image.h"

namespace gca {

/// Reads the dynamic relocations. The result is sorted by `place`.
std::vector<LoaderPointer> readLoaderPointers(const ElfFile& file, const Image& image);

}  // namespace gca
