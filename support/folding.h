#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace gca {

/// A range of frames in a stack trace whose recursion has been folded.
struct Fold {
  /// The `length` frames from `first` on occur `repeats` times in a row.
  size_t first = 0;
  size_t length = 1;
  size_t repeats = 1;
  /// True if these frames are omitted from the output.
  bool leftOut = false;

  bool operator==(const Fold&) const = default;
};

/// Folds recursion in a stack trace. `sites` has a number for each frame's call site, innermost first. An
/// exact repeat is shown once, with a count. If more than `limit` lines remain, only the innermost frame of
/// each call site is kept. If there are still too many, the middle of the trace is omitted.
std::vector<Fold> foldTrace(std::span<const uint32_t> sites, size_t limit);

}  // namespace gca
