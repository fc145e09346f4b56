#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "corefile/files/debuginfod.h"
#include "corefile/process/image.h"
#include "support/mapped_file.h"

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

  /// Searches a file that has no place on disk too, such as one out of an archive. Its `path` stands for it.
  void hold(const std::shared_ptr<MappedFile>& file);
  /// A held file, or one on disk. Throws InputError.
  std::shared_ptr<MappedFile> map(const std::filesystem::path& file) const;

  /// These open a file that the user named. They throw InputError.
  std::shared_ptr<const Image> open(const std::filesystem::path& file);
  std::shared_ptr<const Image> open(const std::shared_ptr<MappedFile>& file);

  /// The first file that `accept` takes for the one that the crashed machine called `path`, or null. For an
  /// executable: `nearby` is one more folder to look in, and an empty `refusal` gets why a file could not be
  /// opened.
  std::shared_ptr<const Image> find(const std::string& path, const std::string& buildId,
                                    const std::function<bool(const Image&)>& accept,
                                    const std::filesystem::path& nearby = {}, std::string* refusal = nullptr);

  /// Why debuginfod gave no file to the last `find`, with no full stop. Empty if it did, or was not asked.
  const std::string& fetchProblem() const { return fetchProblem_; }

  /// The files with this build ID under the search folders.
  std::vector<std::filesystem::path> withBuildId(const std::string& buildId);
  /// The files with this base name under the search folders.
  std::vector<std::filesystem::path> withName(std::string_view name);

  /// The `.a` files that it holds.
  const std::vector<std::shared_ptr<MappedFile>>& staticLibraries() const { return staticLibraries_; }

  std::unique_ptr<ElfFile> findDebugFile(const ElfFile& stripped, const std::string& originalPath,
                                         std::vector<Warning>& warnings);
  /// Distributions move the DWARF that a package's files have in common to one more file.
  std::unique_ptr<ElfFile> findSharedDebugFile(const ElfFile& user, std::vector<Warning>& warnings);

 private:
  std::shared_ptr<const Image> open(const std::filesystem::path& file, const std::string& originalPath);
  std::unique_ptr<ElfFile> tryOpenElf(const std::optional<std::filesystem::path>& path) const;
  /// A universal Mach-O file has several.
  std::vector<std::string> buildIdsOf(const std::filesystem::path& path) const;
  const std::vector<std::filesystem::path>& searchedFiles();
  /// The searched files with symbols that may be builds of the same program. Those of the same name come
  /// last.
  std::vector<std::filesystem::path> withCodeLike(const ElfFile& shipped);
  void indexBuildId(const std::filesystem::path& path);

  SearchPaths paths_;
  Debuginfod debuginfod_;
  std::string fetchProblem_;
  std::vector<std::shared_ptr<MappedFile>> staticLibraries_;
  std::map<std::filesystem::path, std::shared_ptr<MappedFile>> held_;
  std::map<std::filesystem::path, std::shared_ptr<const Image>> opened_;
  std::optional<std::vector<std::filesystem::path>> searchedFiles_;
  std::optional<std::multimap<std::string, std::filesystem::path>> byBuildId_;
  /// Of those among the first `filesSized_` searched files that have both code and symbols.
  std::map<std::filesystem::path, uint64_t> codeSizes_;
  size_t filesSized_ = 0;
};

}  // namespace gca
