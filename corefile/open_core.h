#pragma once

#include <filesystem>

#include "corefile/file_finder.h"
#include "corefile/process.h"

namespace gca {

struct CoreInput {
  /// A core and perhaps its executable, in either order.
  std::vector<std::filesystem::path> files;
  /// Go on with an executable that is not this core's.
  bool force = false;
};

/// Opens a core of any format. Throws InputError.
Process openCore(const CoreInput& input, FileFinder& finder);

}  // namespace gca
