#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <vector>

namespace gca {

/// Finds source files. A path from an executable is untrusted, so it is used only to choose among the files
/// in the user's folders.
class SourceTree {
 public:
  explicit SourceTree(const std::vector<std::filesystem::path>& folders);

  /// The file whose path has the longest common suffix with `file`, or empty if there is no single best
  /// match. A relative path must match in full.
  std::string find(const std::string& file) const;
  /// Up to `count` lines from line `first` on, with a space for each tab. None if the file cannot be read.
  static std::vector<std::string> linesOf(const std::string& path, uint64_t first, uint64_t count);

 private:
  std::multimap<std::string, std::string> byName_;
};

}  // namespace gca
