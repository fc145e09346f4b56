#pragma once

#include <gelf.h>

#include <string>
#include <vector>

#include "support/bytes.h"

namespace gca {

inline bool isElf(Bytes bytes) { return asText(bytes).starts_with(ELFMAG); }

/// Throws the InputError that names a CPU which we do not read.
[[noreturn]] void refuseElfMachine(const std::string& path, uint64_t machine, bool bigEndian);

/// The headers at the start of an ELF file. libelf wants the whole file, and a core may be cut short or still
/// be on its way.
struct ElfHeaders {
  GElf_Ehdr file{};
  std::vector<GElf_Phdr> segments;
  /// The bytes end within the table of segments.
  bool cut = false;

  /// Throws InputError unless `bytes` start with a little-endian ELF header, or if there are too many
  /// segments.
  static ElfHeaders read(Bytes bytes, const std::string& path);

  unsigned word() const { return file.e_ident[EI_CLASS] == ELFCLASS64 ? 8 : 4; }
  const GElf_Phdr* segmentOfType(uint32_t type) const;
  /// Where the last segment ends in the file.
  uint64_t promisedSize() const;
};

}  // namespace gca
