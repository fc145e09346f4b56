#pragma once

#include <vector>

#include "runtime/rts.h"

namespace gca {

/// A cost centre is a label that a profiled build attaches to an expression.
struct RawCostCentre {
  std::string label;
  std::string module;
  std::string span;
};

/// Innermost first, up to the first entry that cannot be read.
std::vector<RawCostCentre> readCostCentreStack(const Rts& rts, Address stack);

}  // namespace gca
