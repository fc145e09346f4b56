#pragma once

#include "corefile/macho/image.h"
#include "corefile/macho/image_list.h"

namespace gca {

/// Where a file was loaded, if it is the one that was.
struct ImagePlacement {
  /// The part of a universal file that comes closest.
  std::shared_ptr<const Image> image;
  MachHeader header;
  std::optional<uint64_t> slide;
  /// Why it is not that file; empty if it may be.
  std::string difference;
};

/// Compares by UUID, and else by content. Where `loaded` has no address, the file's data is looked for in the
/// core. `process.memory` holds the core alone.
ImagePlacement placeImage(const std::shared_ptr<const Image>& file, const LoadedImage& loaded,
                          const Process& process);

}  // namespace gca
