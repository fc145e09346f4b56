#pragma once

#include "model/fault.h"
#include "runtime/scene.h"

namespace gca {

/// Describes the fault. `stack` belongs to the thread that received `signal`.
Fault readFault(const Scene& scene, const OsStack& stack, const Signal& signal);

}  // namespace gca
