#pragma once

#include <string>
#include <vector>

#include "libraries/archive.h"
#include "support/arch.h"

namespace gca {

/// The bytes of an index of `archives`. What cannot be read, or is for another CPU, is left out.
std::string buildLibraryIndex(const std::vector<StaticLibrary>& archives, Arch arch);

}  // namespace gca
