#pragma once

#include "model/crash.h"
#include "model/heap_damage.h"
#include "runtime/scene.h"

namespace gca {

/// What the thread that died was at, if a damaged heap could have led it there. Nothing for all other deaths.
std::optional<WildValues> findWildValues(const Scene& scene, const Crash& crash);

}  // namespace gca
