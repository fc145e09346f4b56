#pragma once

#include "heap/leaks/thresholds.h"
#include "model/heap_holdings.h"

namespace gca {

/// At most five suspects, largest first, except that the cause of fragmentation comes before the
/// fragmentation. `use` must be measured in the same way as the holdings.
std::vector<Suspect> findSuspects(const Holdings& holdings, const MemoryUse& use, Measure measure);

/// The `most` largest structures, whether or not they look like leaks.
std::vector<Suspect> findStructures(const Holdings& holdings, size_t most);

}  // namespace gca
