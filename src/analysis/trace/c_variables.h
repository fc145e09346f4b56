#pragma once

#include "model/facts.h"
#include "runtime/scene.h"

namespace gca {

/// Adds program data: the arguments and locals of the program's innermost C frames, where it has DWARF.
void addCVariables(const Scene& scene, Facts& facts);

}  // namespace gca
