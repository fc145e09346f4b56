#pragma once

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// Adds what the threads show of a hang to the summary, and what to try next.
void conclude(const Scene& scene, Report& report);

}  // namespace gca
