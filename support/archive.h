#pragma once

#include <functional>

#include "support/mapped_file.h"
#include "support/stream.h"

// libarchive is loaded with `dlopen` on first use. Linking it would load its own dependencies at every start,
// which adds over a fifth to the CPU time of a small report (from 6.8 ms to 8.2 ms or more for the sample
// core).

namespace gca {

struct ArchiveMember {
  /// The path is untrusted, and is never used to create a file.
  std::string path;
  /// May be absent in a zip file, which can state the size after the content.
  std::optional<uint64_t> size;
  std::optional<int64_t> modified;
};

/// Calls `visit` for each regular file of a tar or zip archive, until it returns false. Returns the reason
/// why the archive ended early, or an empty string. The stream of each member is named "ARCHIVE:PATH".
std::string readArchive(Stream& archive, const std::function<bool(const ArchiveMember&, Stream&)>& visit);

struct ArchiveContent {
  std::string path;
  Bytes bytes;
  std::optional<int64_t> modified;
  /// For a sparse file, the ranges that hold data. The rest is zeros and is not stored. Empty for other
  /// files.
  std::vector<Extent> extents;
};

/// Writes a tar archive, compressed with zstd and with a checksum, and shows progress. Throws InputError.
/// `name` is the output's name in messages.
void writeArchive(const std::vector<ArchiveContent>& contents, int descriptor, const std::string& name);

}  // namespace gca
