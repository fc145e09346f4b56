#pragma once

#include <unordered_set>

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// The ids of the blocked threads that nothing can wake: no thread that may yet run, no top-level value, no
/// stable pointer and no finalizer can reach what they wait on. An exception could still end their wait.
/// Empty unless that is shown, which takes a heap that is whole, at rest and of moderate size.
std::unordered_set<uint64_t> findStuckThreads(const Scene& scene, const Report& report);

}  // namespace gca
