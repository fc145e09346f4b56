#pragma once

#include "model/crash.h"
#include "model/facts.h"
#include "runtime/scene.h"

namespace gca {

struct Blame {
  CrashKind kind = CrashKind::Unknown;
  Origin origin = Origin::Unknown;
};

/// `frames` is the thread's mixed trace from the faulting code outwards, without any signal handler above it.
Blame blameFor(const Scene& scene, const OsStack& stack, std::span<const Frame> frames, const Facts& facts,
               bool internalError);

}  // namespace gca
