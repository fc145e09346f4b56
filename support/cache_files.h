#pragma once

#include "support/mapped_file.h"

// Files under `cacheFolder`. What goes wrong with them is no error, as they can be made again.

namespace gca {

/// Changes when the file does, or the list of what is in the folder.
std::string stampOf(const std::filesystem::path& path);

/// Null if it is not there. It counts as used now.
std::shared_ptr<MappedFile> openCacheFile(const std::filesystem::path& path);

/// Other runs may be reading or writing the same file, so it appears whole or not at all. Of the files beside
/// it with its extension, only the `mostKept` that were used last stay.
void storeCacheFile(const std::filesystem::path& path, std::string_view bytes, size_t mostKept);

}  // namespace gca
