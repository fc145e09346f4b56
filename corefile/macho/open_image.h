#pragma once

#include "corefile/files/file_search.h"
#include "corefile/macho/image.h"

namespace gca {

/// Opens an executable or a library. For a universal file, returns the arm64 part, or else the first
/// supported part, with the others as its siblings. Throws InputError.
std::shared_ptr<const MachImage> openMachImage(const std::shared_ptr<MappedFile>& file, FileSearch& finder);

/// Looks for a `.dSYM` bundle beside the image, and then by UUID in the search folders.
MachImage::FindDsym dsymFinder(FileSearch& finder);

}  // namespace gca
