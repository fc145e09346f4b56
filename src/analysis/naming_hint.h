#pragma once

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// Which build flag or file would most improve the names in `report`; empty if they are good.
std::string namingHint(const Scene& scene, const Report& report);

}  // namespace gca
