#pragma once

#include "model/crash.h"
#include "model/heap_damage.h"
#include "runtime/scene.h"

namespace gca {

/// The suspicious values that the dying thread was using, if heap corruption could explain its death. Returns
/// nothing for all other deaths.
std::optional<WildValues> findWildValues(const Scene& scene, const Crash& crash);

}  // namespace gca
