#pragma once

#include "model/crash.h"
#include "runtime/scene.h"

namespace gca {

/// What was said just before `stack` called `abort`.
DyingWords findDyingWords(const Scene& scene, const OsStack& stack);

}  // namespace gca
