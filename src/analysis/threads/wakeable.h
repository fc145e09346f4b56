#pragma once

#include <unordered_map>

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// What may still become of a blocked thread when no thread that may yet run, no top-level value, no stable
/// pointer and no finalizer can reach what it waits on.
enum class Fate : uint8_t {
  /// Code that may yet run has its id, and could throw it an exception, as `cancel` and `link` do.
  MayBeCancelled,
  /// The next major collection throws it an exception, which is how some libraries end their threads.
  Garbage,
  /// Only a stable pointer has its id, and that keeps the collector from doing so.
  Stays,
};

/// Those threads, by id. Empty unless that is shown, which takes a heap that is whole, at rest and of
/// moderate size.
std::unordered_map<uint64_t, Fate> findStuckThreads(const Scene& scene, const Report& report);

}  // namespace gca
