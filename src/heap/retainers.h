#pragma once

#include "model/heap_results.h"
#include "naming/namer.h"
#include "runtime/scene.h"

namespace gca {

/// What keeps objects alive. `subject` is an address, a name that a census gives, with or without its module,
/// or empty for the whole heap. `most` bounds each list. `scene` has a runtime. Throws InputError.
Retention findRetainers(const Scene& scene, Namer& namer, const std::string& subject, size_t most);

}  // namespace gca
