#pragma once

#include <functional>

#include "heap/graph/live_heap.h"

namespace gca {

/// Gives the live heap, which takes a pass over all of it on the first call.
using LiveHeapSource = std::function<const LiveHeap&()>;

/// An evaluated top-level value (a CAF) keeps its pointer into the heap after the collector has freed what it
/// pointed at, and other objects then take that place. This returns such a CAF, if `closure` is one or is a
/// constant that contains one. It also returns a CAF that cannot be shown to have survived.
std::optional<Address> findCollectedCaf(const Scene& scene, const LiveHeapSource& liveHeap,
                                        const Closure& closure);

}  // namespace gca
