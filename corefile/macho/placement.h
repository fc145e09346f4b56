#pragma once

#include "corefile/macho/image.h"
#include "corefile/macho/image_list.h"

namespace gca {

/// Where a file was loaded, if it is the file that the process loaded.
struct ImagePlacement {
  /// The part of a universal file that matches best.
  std::shared_ptr<const Image> image;
  MachHeader header;
  std::optional<uint64_t> slide;
  /// Why this is not the loaded file; empty if it may be.
  std::string difference;
};

/// Compares by UUID, or else by content. If `loaded` has no address, searches the core for the file's data.
/// `process.memory` must hold only the core.
ImagePlacement placeImage(const std::shared_ptr<const Image>& file, const LoadedImage& loaded,
                          const Process& process);

}  // namespace gca
