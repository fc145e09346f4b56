#pragma once

#include "corefile/open_core.h"
#include "support/archive.h"

// A bundle is a tar archive: the manifest, the core, the executable, and then libraries and debug files. All
// but the first two lie under "root/" by their own paths, so that folder serves as a sysroot for any tool.

namespace gca {

constexpr std::string_view bundleManifest = "ghc-core-analyze-bundle";

/// Throws InputError if the manifest is of a later format.
void requireKnownBundle(Stream& manifest);

struct Bundle {
  std::vector<ArchiveContent> contents;
  /// What `contents` points into, the core apart.
  std::vector<std::shared_ptr<MappedFile>> files;
};

/// The core, and each file that was found for `process`. Throws InputError.
Bundle bundleOf(const CoreFile& core, const Process& process, const FileFinder& finder);

}  // namespace gca
