#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "support/bytes.h"
#include "support/descriptor.h"

namespace gca {

struct Extent {
  uint64_t offset = 0;
  uint64_t size = 0;
};

/// A regular file, mapped privately: pages are read on demand, and nothing can reach the file itself.
class MappedFile {
 public:
  /// Throws InputError for anything but a readable regular file. Never blocks on a pipe or a device.
  static std::shared_ptr<MappedFile> open(const std::filesystem::path& path);
  /// Maps an open file, which may have no name any more. `path` is what messages call it.
  MappedFile(int descriptor, std::filesystem::path path);
  ~MappedFile();
  MappedFile(const MappedFile&) = delete;
  MappedFile& operator=(const MappedFile&) = delete;

  Bytes bytes() const { return {data_, size_}; }
  const std::filesystem::path& path() const { return path_; }
  /// Seconds since 1970.
  int64_t modified() const { return modified_; }

  /// The parts that are not holes; none unless the holes are large. Old runtimes leave one of a terabyte.
  std::vector<Extent> extents() const;

  /// For libraries that fix up data in place. Writes go to private copies of the pages.
  char* copyOnWrite(uint64_t offset = 0, uint64_t size = UINT64_MAX);
  /// Drops those copies. Such a library must not read it afterwards.
  void revert();

 private:
  std::filesystem::path path_;
  uint8_t* data_ = nullptr;
  size_t size_ = 0;
  int64_t modified_ = 0;
  /// Kept open only if its holes are large.
  Descriptor sparse_;
};

}  // namespace gca
