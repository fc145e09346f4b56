#pragma once

#include "corefile/elf/elf_file.h"
#include "corefile/process/image.h"

namespace gca {

/// From the dynamic relocations, in the order of their places.
std::vector<LoaderPointer> readLoaderPointers(const ElfFile& file, const Image& image);

}  // namespace gca
