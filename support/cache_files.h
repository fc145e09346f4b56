#pragma once

#include "support/mapped_file.h"

// Files under `cacheFolder`. What goes wrong with them is no error, as they can be made again.

namespace gca {

/// Changes when the file does, or the list of what is in the folder.
std::string stampOf(const std::filesystem::path& path);

/// What was stored in a cache file. The file itself has a checksum after that.
class CacheFile {
 public:
  explicit CacheFile(std::shared_ptr<MappedFile> file) : file_(std::move(file)) {}

  Bytes bytes() const;
  bool isIntact() const;

 private:
  std::shared_ptr<MappedFile> file_;
};

/// Null if the file is missing, truncated or otherwise damaged. It counts as used now.
std::shared_ptr<CacheFile> openCacheFile(const std::filesystem::path& path);

/// Other runs may be reading or writing the same file, so it appears whole or not at all. Of the files beside
/// it with its extension, only the `mostKept` that were used last stay.
void storeCacheFile(const std::filesystem::path& path, std::string_view bytes, size_t mostKept);

}  // namespace gca
