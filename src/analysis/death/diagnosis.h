#pragma once

#include "model/crash.h"
#include "model/facts.h"
#include "naming/namer.h"
#include "runtime/scene.h"

namespace gca {

/// Why the process died, from the signal and the traced threads.
Crash diagnose(const Scene& scene, Namer& namer, const Facts& facts);

}  // namespace gca
