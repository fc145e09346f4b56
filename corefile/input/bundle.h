#pragma once

#include "corefile/input/open_core.h"
#include "support/archive.h"

// A bundle is a tar archive: the manifest, the core, the executable, and then libraries and debug files. All
// but the first two lie under "root/" by their own paths, so that folder serves as a sysroot for any tool.

namespace gca {

constexpr std::string_view bundleManifest = "ghc-core-analyze-bundle";

/// The manifest has the line "format 1", and a line for each member that differs from its default. Unknown
/// lines are ignored.
struct BundleManifest {
  /// If false, the executable is in the core or was not found, and the bundle's first file is a library.
  bool hasExecutable = true;
  bool forced = false;
  std::optional<RecordedTime> recordedTime;

  /// Throws InputError if the manifest has a later format.
  static BundleManifest read(Stream& content);
  std::string str() const;
  void applyTo(CoreFile& core) const;
};

struct Bundle {
  std::vector<ArchiveContent> contents;
  /// The files that `contents` points into, apart from the core.
  std::vector<std::shared_ptr<MappedFile>> files;
  std::unique_ptr<const std::string> manifest;

  /// Writes to a file or a pipe. Throws InputError.
  void write(int descriptor, const std::string& name) const;
};

/// Writes just the core, compressed with zstd, and inside a tar archive if it has large holes. Throws
/// InputError.
void writeCompressedCore(const CoreFile& core, int descriptor, const std::string& name);

// These functions throw InputError, also if the bundle would exceed a limit of the bundle reader.

/// Bundles the core, each file that was found for `process`, and `more`.
Bundle bundleOf(const CoreFiles& files, const Process& process, const FileFinder& finder,
                const std::vector<std::shared_ptr<MappedFile>>& more);

/// A bundle whose only debug file is `symbols`, which also replaces the executable's own symbols and DWARF.
/// The executable must be an ELF file.
Bundle leanBundleOf(const CoreFiles& files, const Process& process, const FileFinder& finder,
                    std::string_view symbols);

}  // namespace gca
