#include "support/cache_files.h"

#include <sys/stat.h>
#include <unistd.h>

#include "support/error.h"
#include "support/files.h"
#include "support/text.h"

namespace gca {

std::string stampOf(const std::filesystem::path& path) {
  struct stat status {};
  stat(path.c_str(), &status);
  return concat(path.native(), " ", status.st_size, " ", status.st_ctim.tv_sec, " ", status.st_ctim.tv_nsec);
}

std::shared_ptr<MappedFile> openCacheFile(const std::filesystem::path& path) {
  try {
    auto file = MappedFile::open(path);
    std::error_code ignored;
    std::filesystem::last_write_time(path, std::filesystem::file_time_type::clock::now(), ignored);
    return file;
  } catch (const InputError&) {
    return nullptr;
  }
}

void storeCacheFile(const std::filesystem::path& path, std::string_view bytes, size_t mostKept) {
  namespace fs = std::filesystem;
  std::error_code ignored;
  const fs::path partial = concat(path.string(), ".", gettid());
  fs::create_directories(path.parent_path(), ignored);
  try {
    writeFile(partial, bytes);
    fs::rename(partial, path, ignored);
  } catch (const InputError&) {
    fs::remove(partial, ignored);
    return;
  }
  std::vector<std::pair<fs::file_time_type, fs::path>> kept;
  for (const fs::path& file : filesBelow(path.parent_path())) {
    if (contains(baseName(file.native()), path.extension().native()))
      kept.emplace_back(fs::last_write_time(file, ignored), file);
  }
  std::sort(kept.rbegin(), kept.rend());
  for (size_t i = mostKept; i < kept.size(); ++i) fs::remove(kept[i].second, ignored);
}

}  // namespace gca
