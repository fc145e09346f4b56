#pragma once

#include <vector>

#include "support/mapped_file.h"

namespace gca {

/// A static library: an `.a` file on disk, or one from a bundle.
struct StaticLibrary {
  std::filesystem::path path;
  /// The contents of a library from a bundle. Null for a library on disk.
  std::shared_ptr<MappedFile> held;

  /// Throws InputError.
  std::shared_ptr<MappedFile> open() const { return held ? held : MappedFile::open(path); }
};

struct LibraryMember {
  /// For example "Foreign.o". Several members may have the same name.
  std::string_view name;
  Bytes bytes;
};

/// The members of an `ar` archive, up to the first whose header is damaged.
std::vector<LibraryMember> archiveMembers(Bytes archive);

}  // namespace gca
