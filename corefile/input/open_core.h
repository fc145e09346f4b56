#pragma once

#include <filesystem>

#include "corefile/input/file_finder.h"
#include "corefile/input/unpacked_input.h"
#include "corefile/process/process.h"

namespace gca {

struct CoreInput {
  /// A core in any form and perhaps its executable, in either order. "-" is standard input.
  std::vector<std::filesystem::path> files;
  /// Continue even if the executable is missing or does not match the core, or if libraries cannot be
  /// checked.
  bool force = false;
  /// Take the core from systemd's journal: what to pass to `coredumpctl dump`.
  std::string coredumpctl;
};

/// Unpacks the input, and gives `finder` the files that came with it. Before it throws InputError, it sets
/// `arrived` to any core that has been read, because a pipe cannot be read again.
CoreFiles gatherFiles(const CoreInput& input, FileFinder& finder, CoreFile* arrived = nullptr);

/// Reads a core of any format. Throws InputError.
Process readCore(const CoreFiles& files, FileFinder& finder);

inline Process openCore(const CoreInput& input, FileFinder& finder) {
  return readCore(gatherFiles(input, finder), finder);
}

}  // namespace gca
