#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "support/arch.h"

namespace gca {

/// The bytes of an index of `archives`. What cannot be read, or is for another CPU, is left out.
std::string buildLibraryIndex(const std::vector<std::filesystem::path>& archives, Arch arch);

}  // namespace gca
