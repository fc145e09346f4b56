#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "corefile/image.h"

namespace gca {

class ElfFile;

struct SearchPaths {
  /// Where the crashed machine's files lie under their own paths; empty for this machine's.
  std::filesystem::path sysroot;
  /// Folders with executables, libraries and debug files under any name.
  std::vector<std::filesystem::path> folders;
  /// Ask the servers in DEBUGINFOD_URLS.
  bool debuginfod = false;
};

/// Finds and opens the files that a core names. It opens each once, and must outlive the images.
class FileFinder {
 public:
  explicit FileFinder(SearchPaths paths = {});
  FileFinder(const FileFinder&) = delete;
  FileFinder& operator=(const FileFinder&) = delete;

  const SearchPaths& paths() const { return paths_; }

  /// Opens a file that the user named. Throws InputError.
  std::shared_ptr<const Image> open(const std::filesystem::path& file);

  /// The first file that `accept` takes for the one that the crashed machine called `path`, or null.
  std::shared_ptr<const Image> find(const std::string& path, const std::string& buildId,
                                    const std::function<bool(const Image&)>& accept);

  /// The files with this build ID under the search folders.
  std::vector<std::filesystem::path> withBuildId(const std::string& buildId);
  /// The files with this base name under the search folders.
  std::vector<std::filesystem::path> withName(std::string_view name);

 private:
  std::shared_ptr<const Image> open(const std::filesystem::path& file, const std::string& originalPath);
  std::unique_ptr<ElfFile> findDebugFile(const ElfFile& stripped, const std::string& originalPath);
  const std::vector<std::filesystem::path>& searchedFiles();

  SearchPaths paths_;
  std::map<std::filesystem::path, std::shared_ptr<const Image>> opened_;
  std::optional<std::vector<std::filesystem::path>> searchedFiles_;
  std::optional<std::multimap<std::string, std::filesystem::path>> byBuildId_;
};

}  // namespace gca
