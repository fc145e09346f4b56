#pragma once

#include "corefile/process/process.h"

namespace gca {

/// Whether a file is the one that was loaded.
struct BuildComparison {
  /// Why it is not; empty if it may be.
  std::string difference;
  /// The core holds enough of the loaded file to tell.
  bool proven = false;
};

/// By build ID, and else by what the core holds of `module`. `process.memory` holds the core alone.
BuildComparison compareBuilds(const Module& module, const Image& image, const Process& process);

}  // namespace gca
