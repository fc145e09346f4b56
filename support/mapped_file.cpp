#include "support/mapped_file.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include <cerrno>

#include "support/files.h"

namespace gca {

std::shared_ptr<MappedFile> MappedFile::open(const std::filesystem::path& path) {
  return std::make_shared<MappedFile>(openRegularFile(path).get(), path);
}

MappedFile::MappedFile(int descriptor, std::filesystem::path path) : path_(std::move(path)) {
  struct stat status {};
  if (fstat(descriptor, &status) != 0) throwUnreadable(path_, errno);
  if (!S_ISREG(status.st_mode)) throwUnreadable(path_, ENODEV);
  modified_ = status.st_mtime;
  if (status.st_size == 0) return;
  const auto size = static_cast<size_t>(status.st_size);
  void* data = mmap(nullptr, size, PROT_READ, MAP_PRIVATE | MAP_NORESERVE, descriptor, 0);
  if (data == MAP_FAILED) throwUnreadable(path_, errno);
  data_ = static_cast<uint8_t*>(data);
  size_ = size;
}

MappedFile::~MappedFile() {
  if (data_ != nullptr) munmap(data_, size_);
}

char* MappedFile::copyOnWrite() {
  if (data_ != nullptr && mprotect(data_, size_, PROT_READ | PROT_WRITE) != 0) throwUnreadable(path_, errno);
  return reinterpret_cast<char*>(data_);
}

}  // namespace gca
