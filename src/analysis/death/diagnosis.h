#pragma once

#include "naming/namer.h"
#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// Says why the process died: fills in `report.crash` from the signal and the traced threads.
void diagnose(const Scene& scene, Namer& namer, Report& report);

}  // namespace gca
