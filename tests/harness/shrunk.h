#pragma once

#include "harness/analyzer.h"

namespace gca::test {

/// The core through `shrink`. The test fails unless that gives the same report.
Death shrunk(const Death& death);

}  // namespace gca::test
