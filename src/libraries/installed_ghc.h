#pragma once

#include <filesystem>
#include <vector>

#include "layouts/version.h"

namespace gca {

/// The executables that may be the GHC of this version, likeliest first: those on PATH, and those that ghcup
/// and Stack have installed. None is run, so the caller has to ask each for its version.
std::vector<std::filesystem::path> installedCompilers(const std::string& version);

/// The package database of an installed GHC of this version. Empty if there is no such GHC on PATH or where
/// ghcup, Stack and distributions install it. No program is run.
std::filesystem::path installedPackageDatabase(const GhcVersion& version);

/// The library folders of the packages in that database. If `package` is given, most folders of other
/// packages are omitted.
std::vector<std::filesystem::path> installedLibraryFolders(const GhcVersion& version,
                                                           std::string_view package);

}  // namespace gca
