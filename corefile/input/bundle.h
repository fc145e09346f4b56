#pragma once

#include "corefile/input/open_core.h"
#include "support/archive.h"

// A bundle is a tar archive: the manifest, the core, the executable, and then libraries and debug files. All
// but the first two lie under "root/" by their own paths, so that folder serves as a sysroot for any tool.

namespace gca {

constexpr std::string_view bundleManifest = "ghc-core-analyze-bundle";

/// The line "format 1", and a line for each of these that is not as usual. Unknown lines are passed over.
struct BundleManifest {
  /// If not, the core holds it or it was not found, and the first file is a library.
  bool hasExecutable = true;
  bool forced = false;
  std::optional<RecordedTime> recordedTime;

  /// Throws InputError if it is of a later format.
  static BundleManifest read(Stream& content);
  std::string str() const;
  void applyTo(CoreFile& core) const;
};

struct Bundle {
  std::vector<ArchiveContent> contents;
  /// What `contents` points into, the core apart.
  std::vector<std::shared_ptr<MappedFile>> files;
  std::unique_ptr<const std::string> manifest;

  /// To a file or a pipe. Throws InputError.
  void write(int descriptor, const std::string& name) const;
};

/// The core alone, compressed with zstd, and in a tar archive if it has large holes. Throws InputError.
void writeCompressedCore(const CoreFile& core, int descriptor, const std::string& name);

// These throw InputError, also if the bundle would be past a limit of its reader.

/// The core, each file that was found for `process`, and `more`.
Bundle bundleOf(const CoreFiles& files, const Process& process, const FileFinder& finder,
                const std::vector<std::shared_ptr<MappedFile>>& more);

/// With no debug file but `symbols`, which stands for the symbols and the DWARF of the executable too. That
/// is an ELF file.
Bundle leanBundleOf(const CoreFiles& files, const Process& process, const FileFinder& finder,
                    std::string_view symbols);

}  // namespace gca
