#pragma once

#include "corefile/files/format.h"
#include "corefile/input/file_kind.h"
#include "support/mapped_file.h"
#include "support/stream.h"

namespace gca {

/// What one input held, in whatever form it came.
struct UnpackedInput {
  /// Its `file` is null if there was none.
  CoreFile core;
  /// The executable, if the input was one or is a bundle.
  std::shared_ptr<MappedFile> executable;
  /// All programs and libraries in an archive, and the static libraries of a bundle.
  std::vector<std::shared_ptr<MappedFile>> programs;
  /// If it held none of these: its first bytes, to say what it is.
  std::string head;
};

/// Maps a plain file, and unpacks any other form into nameless files. Throws InputError.
UnpackedInput unpackInput(FileStream& input);

/// The core at the start of `content`, which is not packed any more. Throws InputError.
CoreFile spoolCore(Stream& content);

/// How much of a core is unpacked if its headers promise `size` bytes.
uint64_t maxUnpacked(uint64_t size);
/// What the headers at the start of `content` promise. Throws InputError.
uint64_t promisedCoreSize(Stream& content);

}  // namespace gca
