#pragma once

#include "corefile/elf/elf_file.h"
#include "corefile/files/file_search.h"

namespace gca {

/// Finds the debug files of ELF executables and libraries. Each function returns null if there is none.
class DebugFileSearch {
 public:
  explicit DebugFileSearch(FileSearch& files) : files_(files) {}

  /// The file with the symbols and DWARF of `stripped`: by build ID, by debug link, or by having the same
  /// code.
  std::unique_ptr<ElfFile> findSeparateFile(const ElfFile& stripped, const std::string& originalPath,
                                            std::vector<Warning>& warnings);
  /// The file into which `dwz` moved the DWARF that `user` shares with other files of its package.
  std::unique_ptr<ElfFile> findSharedFile(const ElfFile& user, std::vector<Warning>& warnings);

 private:
  std::unique_ptr<ElfFile> tryOpenElf(const std::optional<std::filesystem::path>& path) const;
  /// The searched files with symbols that may be builds of the same program: first those with about as much
  /// code, then those with the same name.
  std::vector<std::filesystem::path> possibleBuildsOf(const ElfFile& shipped);

  FileSearch& files_;
  /// The size of `.text` in each searched file that has both code and symbols.
  std::map<std::filesystem::path, uint64_t> codeSizes_;
  /// How many of the searched files `codeSizes_` covers.
  size_t filesSized_ = 0;
};

}  // namespace gca
