#pragma once

#include "model/report.h"

namespace gca {

/// What to type for better names; empty if they are as good as they get.
std::string namingHint(const Report& report);

/// "build the same source again with ...", with no full stop.
std::string howToRebuild(std::string_view program);

}  // namespace gca
