#pragma once

#include <functional>

#include "support/mapped_file.h"
#include "support/stream.h"

// libarchive is loaded on first use: with the libraries that it needs, it would double the time to start.

namespace gca {

struct ArchiveMember {
  /// Untrusted, and never used to make a file.
  std::string path;
  /// A zip file may state it only after the content.
  std::optional<uint64_t> size;
  std::optional<int64_t> modified;
};

/// Calls `visit` for each regular file of a tar or zip archive until it returns false. Gives why the archive
/// ended early, or nothing. Each content's name is "ARCHIVE:PATH".
std::string readArchive(Stream& archive, const std::function<bool(const ArchiveMember&, Stream&)>& visit);

struct ArchiveContent {
  std::string path;
  Bytes bytes;
  std::optional<int64_t> modified;
  /// If there are any, all else is zeros and is not stored.
  std::vector<Extent> extents;
};

/// Writes a tar archive, compressed with zstd and with a checksum, and shows progress. Throws InputError,
/// which calls it `name`.
void writeArchive(const std::vector<ArchiveContent>& contents, int descriptor, const std::string& name);

}  // namespace gca
