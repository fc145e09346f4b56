#pragma once

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// Whose code led to the death of a thread.
struct Origin {
  CrashKind kind = CrashKind::Unknown;
  /// "in C code called from Haskell"; empty if nothing can be said.
  std::string where;
  bool inCLibrary = false;
};

/// `frames` is the thread's mixed trace from the faulting code outwards, without any signal handler above it.
Origin originOf(const Scene& scene, const OsStack& stack, std::span<const Frame> frames, const Report& report,
                bool internalError);

}  // namespace gca
