#include "support/stream.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include <cerrno>

#include "support/error.h"
#include "support/files.h"

namespace gca {

Bytes Stream::peek(size_t size) {
  if (end_ - begin_ < size && !ended_) {
    constexpr size_t smallest = 4096;
    // Small enough that the bytes are still in the CPU's cache when they are used.
    constexpr size_t largest = size_t{256} << 10U;
    if (begin_ > 0) std::memmove(buffer_.data(), buffer_.data() + begin_, end_ - begin_);
    end_ -= std::exchange(begin_, 0);
    // One large `peek` must not make all later reads large, because buffered bytes hide a hole from
    // `skipHole`.
    const size_t room = std::max(size, std::clamp<size_t>(consumed_, smallest, largest));
    buffer_.resize(std::max(room, buffer_.size()));
    while (end_ < size && !ended_) {
      const size_t made = produce(std::span(buffer_).subspan(end_, room - end_));
      end_ += made;
      ended_ = made == 0;
    }
  }
  return Bytes(buffer_).subspan(begin_, std::min(size, end_ - begin_));
}

Bytes Stream::some() {
  peek(1);
  return peek(end_ - begin_);
}

void Stream::consume(size_t size) {
  size = std::min(size, end_ - begin_);
  begin_ += size;
  consumed_ += size;
}

void Stream::skipToEnd(uint64_t limit) {
  const uint64_t start = consumed_;
  for (Bytes rest; consumed_ - start < limit && !(rest = some()).empty();) consume(rest.size());
}

uint64_t Stream::skipHole(uint64_t limit) {
  const uint64_t size = begin_ == end_ ? produceHole(limit) : 0;
  consumed_ += size;
  return size;
}

std::unique_ptr<FileStream> FileStream::open(const std::filesystem::path& path) {
  if (path == "-") {
    if (isatty(STDIN_FILENO) == 1)
      throw InputError("standard input is a terminal. Pipe the core in, or name its file");
    return std::make_unique<FileStream>(Descriptor(fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)),
                                        "standard input");
  }
  std::error_code ignored;
  if (!std::filesystem::is_fifo(path, ignored))
    return std::make_unique<FileStream>(openRegularFile(path), path.string());
  Descriptor pipe(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!pipe) throwUnreadable(path, errno);
  // Wait briefly for a writer to open the pipe. If none does, the pipe reads as empty and does not block for
  // ever.
  constexpr int patienceInMs = 2000;
  pollfd wanted{pipe.get(), POLLIN, 0};
  poll(&wanted, 1, patienceInMs);
  return std::make_unique<FileStream>(std::move(pipe), path.string());
}

FileStream::FileStream(Descriptor file, std::string name) : Stream(std::move(name)), file_(std::move(file)) {
  struct stat status {};
  if (fstat(file_.get(), &status) != 0) throwUnreadable(this->name(), errno);
  if (!S_ISREG(status.st_mode) || lseek(file_.get(), 0, SEEK_CUR) != 0) return;
  size_ = status.st_size;
  modified_ = status.st_mtime;
}

size_t FileStream::produce(std::span<uint8_t> room) {
  for (;;) {
    const ssize_t count = read(file_.get(), room.data(), room.size());
    if (count >= 0) return count;
    if (errno != EINTR && errno != EAGAIN) throwUnreadable(name(), errno);
    pollfd wanted{file_.get(), POLLIN, 0};
    poll(&wanted, 1, -1);
  }
}

size_t MemoryStream::produce(std::span<uint8_t> room) {
  const Bytes part = slice(rest_, 0, room.size());
  std::ranges::copy(part, room.begin());
  rest_ = slice(rest_, part.size());
  return part.size();
}

}  // namespace gca
