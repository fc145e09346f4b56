#pragma once

#include "runtime/rts.h"

namespace gca {

/// Whether a layout describes this process: known pointers must lead to known things.
/// Empty if it does. Otherwise the first thing that was not as the layout says.
std::string checkLayout(const Rts& rts, const std::vector<Address>& generations);

}  // namespace gca
