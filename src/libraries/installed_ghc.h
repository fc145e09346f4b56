#pragma once

#include <filesystem>
#include <vector>

#include "layouts/version.h"

namespace gca {

/// The executables that may be the GHC of this version, likeliest first: those on PATH, and those that ghcup
/// and Stack have installed. None is run, so the caller has to ask each for its version.
std::vector<std::filesystem::path> installedCompilers(const std::string& version);

/// That of an installed GHC of this version. Empty if there is none on PATH or where ghcup, Stack and
/// distributions put it. No program is run.
std::filesystem::path installedPackageDatabase(const GhcVersion& version);

/// The folders with the libraries of the packages there. With a `package`, most folders of others are left
/// out.
std::vector<std::filesystem::path> installedLibraryFolders(const GhcVersion& version,
                                                           std::string_view package);

}  // namespace gca
