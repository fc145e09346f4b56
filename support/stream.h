#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "support/bytes.h"
#include "support/descriptor.h"

namespace gca {

/// A forward-only stream of bytes, with lookahead. Its buffer starts small, so looking at the start of a file
/// is cheap. A returned view is valid until the next call of `peek` or `some`.
class Stream {
 public:
  /// `name` is the stream's name in messages.
  explicit Stream(std::string name) : name_(std::move(name)) {}
  virtual ~Stream() = default;
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;

  const std::string& name() const { return name_; }
  /// The next `size` bytes, without consuming them. Fewer are returned only at the end of the stream.
  Bytes peek(size_t size);
  /// At least one of the next bytes, without consuming them. Empty only at the end of the stream.
  Bytes some();
  /// Consumes bytes that `peek` or `some` has returned.
  void consume(size_t size);
  /// Skips up to `limit` bytes of a hole in a sparse source, without reading them. Returns how many it
  /// skipped.
  uint64_t skipHole(uint64_t limit);
  /// Reads and discards the rest, up to about `limit` bytes, so that a checksum at the end is verified.
  void skipToEnd(uint64_t limit);
  uint64_t consumed() const { return consumed_; }
  /// Why the bytes ended early or may be wrong, such as "its zstd data is cut short". Empty if all is well.
  virtual std::string problem() const { return ""; }

 protected:
  /// Writes the next bytes to the start of `room`. Returns how many, which is zero at the end of the stream.
  virtual size_t produce(std::span<uint8_t> room) = 0;
  virtual uint64_t produceHole(uint64_t /*limit*/) { return 0; }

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
  /// `size` and `modified` are known only for a regular file that is read from its start.
  std::optional<uint64_t> size() const { return size_; }
  std::optional<int64_t> modified() const { return modified_; }

 private:
  size_t produce(std::span<uint8_t> room) override;

  Descriptor file_;
  std::optional<uint64_t> size_;
  std::optional<int64_t> modified_;
};

/// A stream of bytes in memory. The bytes must outlive the stream.
class MemoryStream : public Stream {
 public:
  MemoryStream(Bytes bytes, std::string name) : Stream(std::move(name)), rest_(bytes) {}

 private:
  size_t produce(std::span<uint8_t> room) override;

  Bytes rest_;
};

}  // namespace gca
