#pragma once

#include <string>
#include <vector>

#include "corefile/elf/elf_records.h"

namespace gca {

/// Throws an InputError that names the unsupported CPU.
[[noreturn]] void refuseElfMachine(const std::string& path, uint64_t machine, bool bigEndian);

/// The file header and the program headers of an ELF file, which may be truncated or still arriving.
struct ElfHeaders {
  GElf_Ehdr file{};
  std::vector<GElf_Phdr> segments;
  /// True if the bytes end in the middle of the program headers.
  bool cut = false;

  /// Throws InputError unless `bytes` start with a little-endian ELF header, or if there are too many
  /// segments.
  static ElfHeaders read(Bytes bytes, const std::string& path);

  unsigned word() const { return elfWordSize(file); }
  const GElf_Phdr* segmentOfType(uint32_t type) const;
  /// Where the last segment ends in the file.
  uint64_t promisedSize() const;
};

}  // namespace gca
