#pragma once

#include <functional>

#include "runtime/scene.h"

namespace gca {

/// Visits every word in which a running thread may have a pointer that none of its frames describes. Most
/// are no pointers, and many are stale. Nothing for a thread that is not running.
void forEachWordInUse(const Scene& scene, const Tso& thread, const std::function<void(Address)>& visit);

}  // namespace gca
