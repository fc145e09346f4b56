#pragma once

#include <vector>

#include "model/report.h"
#include "runtime/discover/life_cycle.h"

namespace gca {

class Namer;
class Scene;

/// What memory adds to a report for the rules, and nobody is shown.
struct Clues {
  RuntimeState runtime = RuntimeState::Unknown;
  /// The `errno` of the thread that died is ENOMEM.
  bool memoryRefused = false;
  /// That thread called or freed what is left of a `wrapper` import's code.
  bool usedFreedAdjustor = false;
  /// It took a link of the stable pointer table's free list for an object.
  bool usedFreedStablePointer = false;
  /// In a runtime that is not threaded: the OS threads that are in it or in Haskell code now, and the others
  /// whose stacks show that they have been.
  std::vector<uint64_t> osThreadsInside;
  std::vector<uint64_t> osThreadsOnceInside;
};

Clues gatherClues(const Scene& scene, Namer& namer, const Report& report);

}  // namespace gca
