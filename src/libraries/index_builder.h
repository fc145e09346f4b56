#pragma once

#include <string>
#include <vector>

#include "libraries/archive.h"
#include "support/arch.h"

namespace gca {

/// The contents of an index file for `archives`. Objects that are unreadable, or are for another CPU, are
/// skipped.
std::string buildLibraryIndex(const std::vector<StaticLibrary>& archives, Arch arch);

}  // namespace gca
