#pragma once

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// Adds the deadlocks among threads whose waits are known, and says who holds each awaited MVar where that
/// shows.
void findDeadlocks(const Scene& scene, Report& report);

}  // namespace gca
