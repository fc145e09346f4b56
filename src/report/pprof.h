#pragma once

#include <ostream>

#include "report/weighted_tree.h"

namespace gca {

struct PprofHeader {
  std::string program;
  std::string buildId;
  /// Shown by `pprof -comments`.
  std::vector<std::string> comments;
  uint64_t nanoseconds = 0;
};

/// Writes a gzipped `profile.proto`, with a sample for each node that has a weight.
void writePprof(const WeightedTree& tree, const PprofHeader& header, std::ostream& out);

}  // namespace gca
