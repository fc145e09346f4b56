#pragma once

#include <string>
#include <vector>

#include "layouts/table.h"

namespace gca {

/// The table of an installed GHC, from its own headers. Throws InputError.
Table generateTable(const std::string& ghc);

/// The table of a GHC release from its headers alone, without that GHC. `compiler` is a C compiler for the
/// target CPU, with its flags. Throws InputError.
Table deriveTable(const std::string& headers, const std::vector<std::string>& compiler,
                  const GhcVersion& version);

}  // namespace gca
