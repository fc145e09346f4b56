#pragma once

#include <set>

#include "corefile/input/file_finder.h"
#include "model/sample.h"

namespace gca {

/// Decides whether a core dump already in the store could get better names if it were read again. Each source
/// of names, such as a debug file or a `--rebuilt` file, is identified by a short hash.
class NameSources {
 public:
  /// `forAllCores` describes the sources that are not found by a module's name or build ID.
  NameSources(FileFinder& finder, const std::vector<std::string>& forAllCores);

  /// The sources that this run has for the core dump of `sample`. Does not read the core dump.
  std::set<std::string> availableFor(const Sample& sample);

 private:
  const std::set<std::string>& availableFor(const ModuleReport& module);

  FileFinder& finder_;
  std::set<std::string> forAllCores_;
  std::map<std::pair<std::string, std::string>, std::set<std::string>> byModule_;
};

/// The size and time of each file at or below `path`, as text that changes when they do.
std::string describeFiles(const std::filesystem::path& path);

/// Higher for a sample whose stack has more frames, functions and lines.
size_t namingScore(const Sample& sample);

}  // namespace gca
