#pragma once

#include "report/report.h"

namespace gca {

/// A sentence or two on what to try next.
std::vector<std::string> adviceFor(const Report& report, bool collectionWaits);

}  // namespace gca
