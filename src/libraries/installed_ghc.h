#pragma once

#include <filesystem>
#include <vector>

#include "layouts/version.h"

namespace gca {

/// That of an installed GHC of this version. Empty if there is none on PATH or where ghcup, Stack and
/// distributions put it. No program is run.
std::filesystem::path installedPackageDatabase(const GhcVersion& version);

/// The folders with the libraries of the packages there. With a `package`, most folders of others are left
/// out.
std::vector<std::filesystem::path> installedLibraryFolders(const GhcVersion& version,
                                                           std::string_view package);

}  // namespace gca
