#pragma once

#include "heap/leaks/thresholds.h"
#include "model/heap_holdings.h"

namespace gca {

/// At most five, largest first, but with the cause of fragmentation before it. `use` is measured as the
/// holdings are.
std::vector<Suspect> findSuspects(const Holdings& holdings, const MemoryUse& use, Measure measure);

/// The `most` largest structures, whether or not they look like leaks.
std::vector<Suspect> findStructures(const Holdings& holdings, size_t most);

}  // namespace gca
