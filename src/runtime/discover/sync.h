#pragma once

#include "runtime/scene.h"

namespace gca {

/// A request that all capabilities stop, as a collection needs, which some have yet to follow.
struct PendingSync {
  /// The runtime's timer has seen no thread being scheduled for the whole idle delay, 0.3 s unless `+RTS -I`
  /// sets another. Nothing else in one core tells a sync that hangs from one that takes microseconds.
  bool lasting = false;
};

std::optional<PendingSync> findPendingSync(const Scene& scene);

/// Whether the runtime's timer has seen no thread being scheduled for the whole idle delay.
bool timerSawNoActivity(const Scene& scene);

}  // namespace gca
