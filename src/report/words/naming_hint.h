#pragma once

#include "model/report.h"

namespace gca {

/// Tells the user how to get better function names and source lines. Empty if they cannot be improved.
std::string namingHint(const Report& report);

constexpr std::string_view howToRebuild =
    "build its source with `cabal build --enable-debug-info` or `ghc -g`";

}  // namespace gca
