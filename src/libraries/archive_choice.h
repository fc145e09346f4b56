#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "corefile/process/image.h"
#include "layouts/version.h"
#include "layouts/way.h"
#include "libraries/archive.h"
#include "support/error.h"

namespace gca {

struct LibrarySearch {
  /// Searched at any depth.
  std::vector<std::filesystem::path> folders;
  /// Whether to also search the installed GHC of the same version and, for a static executable, the installed
  /// C library.
  bool installed = true;
  /// Only the archives of this package, such as "base"; all if it is empty.
  std::string package;
};

/// The archives that `executable` may have been linked from: first those from its bundle, and then the
/// others, sorted.
std::vector<StaticLibrary> chooseArchives(const LibrarySearch& search, const Image& executable,
                                          const GhcVersion& version, Way way, std::vector<Warning>& warnings);

/// Whether `executable` was linked with another version or build of the package in `archive`. Much of its
/// code would then match, but under symbols that the executable never had.
bool hasOtherBuildOf(const Image& executable, const std::filesystem::path& archive);

}  // namespace gca
