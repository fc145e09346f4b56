#pragma once

#include <vector>

#include "support/mapped_file.h"

namespace gca {

/// An `.a` file on disk, or out of a bundle.
struct StaticLibrary {
  std::filesystem::path path;
  /// Null for one on disk.
  std::shared_ptr<MappedFile> held;

  /// Throws InputError.
  std::shared_ptr<MappedFile> open() const { return held ? held : MappedFile::open(path); }
};

struct LibraryMember {
  /// "Foreign.o". Several may have one name.
  std::string_view name;
  Bytes bytes;
};

/// The members of an `ar` archive, up to the first whose header is damaged.
std::vector<LibraryMember> archiveMembers(Bytes archive);

}  // namespace gca
