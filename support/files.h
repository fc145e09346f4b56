#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "support/descriptor.h"

namespace gca {

/// A fresh private folder, removed with all that it holds.
class TemporaryFolder {
 public:
  TemporaryFolder();
  ~TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

/// Throws InputError for anything but a readable regular file. Never blocks on a pipe or a device.
Descriptor openRegularFile(const std::filesystem::path& path);
/// Throws the InputError for an `errno`.
[[noreturn]] void throwUnreadable(const std::filesystem::path& path, int error);

/// These two throw InputError.
std::string readFile(const std::filesystem::path& path);
void writeFile(const std::filesystem::path& path, std::string_view content);

/// The regular files at or below `root`, sorted. Unreadable folders and links to folders are passed over.
std::vector<std::filesystem::path> filesBelow(const std::filesystem::path& root);

/// Up to `most` of what lies directly in `folder`, sorted. None if it cannot be read.
std::vector<std::filesystem::path> entriesOf(const std::filesystem::path& folder, size_t most = SIZE_MAX);

/// Empty if it is not set.
std::string environmentValue(const char* name);

/// Where this program may keep what it can make again; empty if the user has no home. Not created.
std::filesystem::path cacheFolder();

}  // namespace gca
