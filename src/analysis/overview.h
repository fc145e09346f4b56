#pragma once

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// Fills in the process, the runtime, the modules and the memory map.
void describeProcess(const Scene& scene, Report& report);

RuntimeReport describeIdentity(const std::optional<RuntimeIdentity>& identity, Arch arch);

}  // namespace gca
