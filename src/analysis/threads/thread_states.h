#pragma once

#include "model/facts.h"
#include "runtime/scene.h"

namespace gca {

/// Fills in each traced Haskell thread's label, where it runs and what it waits on.
void describeThreadStates(const Scene& scene, Facts& facts);

}  // namespace gca
