#pragma once

#include "model/facts.h"
#include "runtime/scene.h"

namespace gca {

/// The linker puts the cold parts of a static C library's functions among the program's own code. This
/// attributes such frames to the C library again, using the fact that it calls the program only through
/// pointers.
void claimCLibraryFrames(const Scene& scene, Facts& facts);

}  // namespace gca
