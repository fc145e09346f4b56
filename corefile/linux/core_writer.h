#pragma once

#include "corefile/linux/live_process.h"

namespace gca {

/// Writes the core that the kernel would, with holes for untouched memory, into an empty regular file.
/// Throws InputError.
void writeCore(const StoppedProcess& stopped, int descriptor);

/// A copy of a process, which stays sound when that has run on or ended.
struct FrozenProcess {
  std::unique_ptr<FileFinder> finder;
  std::shared_ptr<MappedFile> core;
  int64_t time = 0;

  /// Into a file with no name, so that a large heap takes no memory that the kernel cannot have back.
  /// Throws InputError.
  static FrozenProcess of(const StoppedProcess& stopped, const SearchPaths& paths);
  /// The result must not outlive this object.
  Process read() const;
  /// Writes the core into an empty regular file. Throws InputError.
  void copyTo(int descriptor) const;
};

}  // namespace gca
