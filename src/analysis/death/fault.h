#pragma once

#include "model/fault.h"
#include "runtime/scene.h"

namespace gca {

/// From the thread that took `signal`.
Fault readFault(const Scene& scene, const OsStack& stack, const Signal& signal);

}  // namespace gca
