#pragma once

#include "model/heap_holdings.h"

namespace gca {

/// Whether amounts are the sizes in one core, or what has been gained since another. Growth is evidence in
/// itself, so less of it makes a suspect.
enum class Measure : uint8_t { Size, Growth };

/// At most five, largest first, but with the cause of fragmentation before it. `use` is measured as the
/// holdings are.
std::vector<Suspect> findSuspects(const Holdings& holdings, const MemoryUse& use, Measure measure);

/// The `most` largest structures, whatever is the matter with them.
std::vector<Suspect> findStructures(const Holdings& holdings, size_t most);

}  // namespace gca
