#include "support/mapped_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <cerrno>

#include "support/descriptor.h"
#include "support/error.h"
#include "support/text.h"

namespace gca {
namespace {

[[noreturn]] void refuse(const std::filesystem::path& path, std::string_view why) {
  throw InputError(concat("cannot read ", path.string(), ": ", why));
}

[[noreturn]] void refuseWithErrno(const std::filesystem::path& path) {
  const int error = errno;
  refuse(path, concat(std::strerror(error), error == EACCES ? ". Run as its owner, or ask for a copy" : ""));
}

void requireRegular(const struct stat& status, const std::filesystem::path& path) {
  if (S_ISDIR(status.st_mode)) refuse(path, "it is a folder, not a file");
  if (!S_ISREG(status.st_mode)) refuse(path, "it is not a regular file");
}

}  // namespace

std::shared_ptr<MappedFile> MappedFile::open(const std::filesystem::path& path) {
  // Merely opening a device can have effects, so look first.
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) refuseWithErrno(path);
  requireRegular(status, path);
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
  if (!file) refuseWithErrno(path);
  return std::make_shared<MappedFile>(file.get(), path);
}

MappedFile::MappedFile(int descriptor, std::filesystem::path path) : path_(std::move(path)) {
  struct stat status {};
  if (fstat(descriptor, &status) != 0) refuseWithErrno(path_);
  requireRegular(status, path_);
  modified_ = status.st_mtime;
  if (status.st_size == 0) return;
  const auto size = static_cast<size_t>(status.st_size);
  void* data = mmap(nullptr, size, PROT_READ, MAP_PRIVATE | MAP_NORESERVE, descriptor, 0);
  if (data == MAP_FAILED) refuseWithErrno(path_);
  data_ = static_cast<uint8_t*>(data);
  size_ = size;
}

MappedFile::~MappedFile() {
  if (data_ != nullptr) munmap(data_, size_);
}

char* MappedFile::copyOnWrite() {
  if (data_ != nullptr && mprotect(data_, size_, PROT_READ | PROT_WRITE) != 0) refuseWithErrno(path_);
  return reinterpret_cast<char*>(data_);
}

}  // namespace gca
