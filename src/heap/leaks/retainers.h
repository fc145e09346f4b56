#pragma once

#include "heap/graph/heap_index.h"
#include "model/heap_results.h"
#include "values/objects.h"

namespace gca {

/// What keeps objects alive. `subject` is an address, a name that a census gives, with or without its module,
/// or empty for the whole heap. `most` bounds each list. Throws InputError.
Retention findRetainers(HeapIndex& index, ObjectNames& names, const std::string& subject, size_t most);

}  // namespace gca
