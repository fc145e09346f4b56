#pragma once

#include "model/heap_results.h"

namespace gca {

/// A paragraph for each finding.
std::vector<std::string> describeFindings(const Census& census);
std::vector<std::string> describeFindings(const Retention& retention);

}  // namespace gca
