#pragma once

#include "model/frame.h"
#include "runtime/scene.h"

namespace gca {

/// A call of `std::terminate`.
struct CxxTermination {
  /// Of the exception, demangled; empty if there was none.
  std::string type;
  /// Its `what()`, if that can be had with no code run.
  std::string message;
};

/// Nothing unless the C++ runtime called `abort` on `stack`, whose named frames are `frames`.
std::optional<CxxTermination> findCxxTermination(const Scene& scene, const OsStack& stack,
                                                 std::span<const Frame> frames);

}  // namespace gca
