#pragma once

#include "corefile/files/format.h"

namespace gca {

/// A `FileSearch` that reads every supported file format.
class FileFinder final : public FileSearch {
 public:
  explicit FileFinder(SearchPaths paths = {}) : FileSearch(std::move(paths)) {}

 private:
  FileKind kindOf(Bytes head) const override;
  std::vector<std::string> readBuildIds(const std::shared_ptr<MappedFile>& program) const override;
  std::shared_ptr<const Image> readImage(const std::shared_ptr<MappedFile>& file,
                                         const std::string& originalPath) override;

  std::map<const Format*, ImageOpener> openers_;
};

}  // namespace gca
