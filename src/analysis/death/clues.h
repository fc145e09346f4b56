#pragma once

#include <vector>

#include "model/report.h"
#include "runtime/discover/life_cycle.h"

namespace gca {

class Namer;
class Scene;

/// Extra evidence from memory for the diagnosis rules. It is never shown to the user.
struct Clues {
  RuntimeState runtime = RuntimeState::Unknown;
  /// The `errno` of the thread that died is ENOMEM.
  bool memoryRefused = false;
  /// The thread that died called or freed an adjustor (the code of a `wrapper` import) that was already
  /// freed.
  bool usedFreedAdjustor = false;
  /// The thread that died treated a link in the stable pointer table's free list as a heap object.
  bool usedFreedStablePointer = false;
  /// For the non-threaded runtime: the OS threads that are now in the runtime or in Haskell code, and the
  /// others whose stacks show that they once were.
  std::vector<uint64_t> osThreadsInside;
  std::vector<uint64_t> osThreadsOnceInside;
};

Clues gatherClues(const Scene& scene, Namer& namer, const Report& report);

}  // namespace gca
