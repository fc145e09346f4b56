#pragma once

#include "model/fault.h"
#include "runtime/scene.h"

namespace gca {

/// Only where that is so small that the address is a null pointer with an offset.
std::optional<int64_t> distanceFromNull(Arch arch, Address address);

/// From the thread that took `signal`.
Fault readFault(const Scene& scene, const OsStack& stack, const Signal& signal);

}  // namespace gca
