#pragma once

#include "model/heap_results.h"
#include "naming/namer.h"
#include "runtime/scene.h"

namespace gca {

/// Counts the live objects by "constructor", "type", "module" or "location". `scene` has a runtime.
Census takeCensus(const Scene& scene, Namer& namer, const std::string& by);

}  // namespace gca
