#pragma once

#include "model/facts.h"
#include "runtime/scene.h"

namespace gca {

/// Says of each traced Haskell thread what it is called, where it runs and what it waits on.
void describeThreadStates(const Scene& scene, Facts& facts);

}  // namespace gca
