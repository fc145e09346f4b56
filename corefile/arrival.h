#pragma once

#include "corefile/file_kind.h"
#include "support/mapped_file.h"
#include "support/stream.h"

namespace gca {

/// A core, unpacked.
struct CoreFile {
  std::shared_ptr<MappedFile> file;
  /// When it was written, in seconds since 1970.
  std::optional<int64_t> time;
  /// Why unpacking ended early.
  std::string problem;
  /// Where it lay, and its executable may lie too. Empty for a pipe.
  std::filesystem::path folder;
};

/// What one input held, in whatever form it came.
struct Arrival {
  /// Its `file` is null if there was none.
  CoreFile core;
  /// The executable, if the input was one or is a bundle.
  std::shared_ptr<MappedFile> executable;
  /// All programs and libraries in an archive.
  std::vector<std::shared_ptr<MappedFile>> programs;
  /// If it held none of these: its first bytes, to say what it is.
  std::string head;
};

/// Maps a plain file, and unpacks any other form into nameless files. Throws InputError.
Arrival receive(FileStream& input);

/// The core at the start of `content`, which is not packed any more. Throws InputError.
CoreFile spoolCore(Stream& content);

}  // namespace gca
