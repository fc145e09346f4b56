#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "support/bytes.h"
#include "support/descriptor.h"

namespace gca {

/// Bytes that are read once, in order, and can be looked at first. It reads ahead little until much is asked
/// for, so to look at the start of a file is cheap. Views are valid until the next `peek` or `some`.
class Stream {
 public:
  /// `name` is what messages call it.
  explicit Stream(std::string name) : name_(std::move(name)) {}
  virtual ~Stream() = default;
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;

  const std::string& name() const { return name_; }
  /// The next `size` bytes, not yet consumed: fewer only at the end.
  Bytes peek(size_t size);
  /// At least one of the next bytes, not yet consumed: none only at the end.
  Bytes some();
  /// Passes over bytes that `peek` or `some` has shown.
  void consume(size_t size);
  /// Passes over up to `most` zeros that the source knows of without reading them, and counts them.
  uint64_t skipHole(uint64_t most);
  /// Passes over what is left, or about `most` bytes of it, so that a checksum at the end is checked.
  void skipToEnd(uint64_t most);
  uint64_t consumed() const { return consumed_; }
  /// Why the bytes ended early or may be wrong, such as "its zstd data is cut short". Empty if all is well.
  virtual std::string problem() const { return ""; }

 protected:
  /// Writes the next bytes to the start of `room`, and counts them. Zero at the end.
  virtual size_t produce(std::span<uint8_t> room) = 0;
  virtual uint64_t produceHole(uint64_t /*most*/) { return 0; }

 private:
  std::string name_;
  std::vector<uint8_t> buffer_;
  size_t begin_ = 0;
  size_t end_ = 0;
  uint64_t consumed_ = 0;
  bool ended_ = false;
};

/// A file or a pipe. A failure to read throws InputError.
class FileStream : public Stream {
 public:
  /// `path` is a regular file, a pipe, or "-" for standard input. Throws InputError.
  static std::unique_ptr<FileStream> open(const std::filesystem::path& path);
  FileStream(Descriptor file, std::string name);

  int descriptor() const { return file_.get(); }
  /// These two are known for a regular file that is read from its start.
  std::optional<uint64_t> size() const { return size_; }
  std::optional<int64_t> modified() const { return modified_; }

 private:
  size_t produce(std::span<uint8_t> room) override;

  Descriptor file_;
  std::optional<uint64_t> size_;
  std::optional<int64_t> modified_;
};

/// Bytes in memory, which must outlive it.
class MemoryStream : public Stream {
 public:
  MemoryStream(Bytes bytes, std::string name) : Stream(std::move(name)), rest_(bytes) {}

 private:
  size_t produce(std::span<uint8_t> room) override;

  Bytes rest_;
};

}  // namespace gca
