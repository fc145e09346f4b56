#pragma once

#include "explore/dap/wire.h"

namespace gca {

/// The settings of `launch` or `attach`, as arguments of `explore`. Throws InputError.
std::vector<std::string> exploreArgumentsOf(const DapRequest& request);

}  // namespace gca
