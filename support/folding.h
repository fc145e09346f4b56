#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace gca {

/// A part of a folded trace.
struct Fold {
  /// The frames from `first` on, which occur `repeats` times in a row.
  size_t first = 0;
  size_t length = 1;
  size_t repeats = 1;
  /// These frames are left out instead.
  bool leftOut = false;

  bool operator==(const Fold&) const = default;
};

/// Folds recursion in a trace, given innermost first as one number for each call site. An exact repeat gets a
/// count. If more than `limit` lines remain, each site is kept only at its latest use; if there are too many
/// even then, the middle goes.
std::vector<Fold> foldTrace(std::span<const uint32_t> sites, size_t limit);

}  // namespace gca
