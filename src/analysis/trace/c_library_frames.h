#pragma once

#include "model/facts.h"
#include "runtime/scene.h"

namespace gca {

/// The linker puts the seldom-run parts of a static C library's functions among the program's own. This gives
/// such frames back to the C library, which calls the program only through pointers.
void claimCLibraryFrames(const Scene& scene, Facts& facts);

}  // namespace gca
