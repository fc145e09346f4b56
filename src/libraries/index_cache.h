#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "libraries/archive.h"
#include "libraries/index_format.h"
#include "support/arch.h"

namespace gca {

struct IndexTables {
  std::span<const IndexedObject> objects;
  /// These two are sorted by hash.
  std::span<const Anchor> anchors;
  std::span<const Definition> definitions;
  /// What they point into.
  std::shared_ptr<const void> backing;
};

/// Changes when one of them does.
std::string stampOf(const std::vector<StaticLibrary>& archives);

/// Maps the index of `archives` from the folder `cache`, after making it if any of them is new or has
/// changed. With no cache that can be written, it is made and kept in memory.
IndexTables loadLibraryIndex(const std::vector<StaticLibrary>& archives, Arch arch,
                             const std::filesystem::path& cache);

}  // namespace gca
