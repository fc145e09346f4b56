#pragma once

#include "model/report.h"

namespace gca {

/// What to type for better names; empty if they are as good as they get.
std::string namingHint(const Report& report);

constexpr std::string_view howToRebuild =
    "build its source with `cabal build --enable-debug-info` or `ghc -g`";

}  // namespace gca
