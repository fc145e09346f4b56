#pragma once

#include <set>

#include "model/frame.h"

namespace gca {

/// In a long trace that has the program's own code and libraries', each run of the latter becomes one frame
/// that only says so. Nothing if the trace is to be shown as it is.
std::optional<std::vector<Frame>> foldLibraryFrames(std::span<const Frame> frames);

/// Collects whose code frames are, for "warp, async and the runtime".
class LibraryList {
 public:
  void add(const Frame& frame);
  std::string str() const;

 private:
  std::vector<std::string> packages_;
  bool base_ = false;
  bool nameless_ = false;
};

}  // namespace gca
