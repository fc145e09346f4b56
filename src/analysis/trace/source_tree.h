#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <vector>

namespace gca {

/// A name from an executable is untrusted, so it only chooses among the files that the user's folders list.
class SourceTree {
 public:
  explicit SourceTree(const std::vector<std::filesystem::path>& folders);

  /// The file whose path ends most like `file`, if just one does; else empty. A relative name must match
  /// whole.
  std::string find(const std::string& file) const;
  /// Up to `count` lines from line `first` on, with a space for each tab. None if the file cannot be read.
  static std::vector<std::string> linesOf(const std::string& path, uint64_t first, uint64_t count);

 private:
  std::multimap<std::string, std::string> byName_;
};

}  // namespace gca
