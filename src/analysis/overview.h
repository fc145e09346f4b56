#pragma once

#include "model/facts.h"
#include "runtime/scene.h"

namespace gca {

/// The facts that do not concern threads: the process, the runtime, the modules and the memory map.
Facts describeProcess(const Scene& scene);

RuntimeReport describeIdentity(const std::optional<RuntimeIdentity>& identity, Arch arch);

}  // namespace gca
