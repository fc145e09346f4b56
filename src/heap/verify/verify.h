#pragma once

#include "model/heap_damage.h"
#include "naming/namer.h"
#include "runtime/scene.h"

namespace gca {

struct VerifyOptions {
  uint64_t maxObjects = UINT64_MAX;
  /// How much of the heap is searched for the source of a wild pointer.
  uint64_t maxBytes = UINT64_MAX;
  WildValues met;
  /// Keep the first bytes of each run of damage.
  bool values = false;
};

/// Finds corrupt objects, the runs of damage that they lie in, and the arrays that were overrun. `scene` has
/// a runtime. Throws InputError if its heap was being compacted.
HeapVerdict verifyHeap(const Scene& scene, Namer& namer, const VerifyOptions& options);

}  // namespace gca
