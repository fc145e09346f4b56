#pragma once

#include <filesystem>
#include <vector>

#include "layouts/version.h"

namespace gca {

/// The folders with the libraries of an installed GHC of this version, and of the packages that were
/// installed for all its users. Empty if there is none on PATH or where ghcup, Stack and distributions put
/// it. No program is run. With a `package`, most folders of others are left out.
std::vector<std::filesystem::path> installedLibraryFolders(const GhcVersion& version,
                                                           std::string_view package);

}  // namespace gca
