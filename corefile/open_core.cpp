#include "corefile/open_core.h"

#include "corefile/elf/elf_core.h"
#include "corefile/elf/elf_file.h"

namespace gca {
namespace {

bool isElfCore(Bytes bytes) {
  const uint64_t type = numberAt(bytes, offsetof(Elf64_Ehdr, e_type), 2).value_or(0);
  // A big-endian core is taken too, to be refused for its CPU.
  return isElf(bytes) && (type == ET_CORE || type == ET_CORE << 8U);
}

[[noreturn]] void refuseAsCore(const MappedFile& file) {
  const std::string path = file.path().string();
  if (file.bytes().empty()) {
    throw InputError(concat(
        path,
        " is empty. A core stays empty when the disk is full, or on a folder shared with a virtual machine"));
  }
  throw InputError(concat(
      path, " is ", isElf(file.bytes()) ? "an executable, " : "",
      "not a core. Run `ulimit -c unlimited` before the program, and give the file that its crash leaves"));
}

}  // namespace

Process openCore(const CoreInput& input, FileFinder& finder) {
  std::vector<std::shared_ptr<MappedFile>> files;
  files.reserve(input.files.size());
  for (const auto& path : input.files) files.push_back(MappedFile::open(path));
  if (files.size() == 2 && !isElfCore(files[0]->bytes()) &&
      (isElfCore(files[1]->bytes()) || isElf(files[0]->bytes()))) {
    std::swap(files[0], files[1]);
  }
  if (!isElfCore(files.at(0)->bytes())) refuseAsCore(*files[0]);
  return readElfCore(files[0], files.size() > 1 ? finder.open(files[1]->path()) : nullptr, finder,
                     input.force);
}

}  // namespace gca
