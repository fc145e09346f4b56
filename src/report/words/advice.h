#pragma once

#include "model/report.h"

namespace gca {

/// A sentence or two on what to try next.
std::vector<std::string> adviceFor(const Report& report);

}  // namespace gca
