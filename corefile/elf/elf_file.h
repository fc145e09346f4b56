#pragma once

#include <gelf.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "corefile/elf/elf_headers.h"
#include "corefile/process/symbol_table.h"
#include "support/arch.h"
#include "support/mapped_file.h"

namespace gca {

struct ElfNote {
  std::string_view owner;
  uint32_t type = 0;
  Bytes content;
};

/// The notes of a segment or section, up to the first that is damaged.
std::vector<ElfNote> parseNotes(Bytes bytes, uint64_t alignment);

struct ElfSection {
  std::string_view name;
  GElf_Shdr header{};
  /// As stored: perhaps compressed, and empty if it has no bytes in this file.
  Bytes bytes;
};

/// An ELF file of any kind. It may be truncated.
class ElfFile {
 public:
  /// These throw InputError if the bytes do not start with a little-endian ELF header.
  explicit ElfFile(std::shared_ptr<MappedFile> file);
  ElfFile(std::string bytes, std::string path);
  /// Does not copy `bytes`, which must outlive this object.
  ElfFile(Bytes bytes, std::string path);
  ~ElfFile();
  ElfFile(const ElfFile&) = delete;
  ElfFile& operator=(const ElfFile&) = delete;

  const std::string& path() const { return path_; }
  Bytes bytes() const { return bytes_; }
  const ElfHeaders& headers() const { return headers_; }
  const GElf_Ehdr& header() const { return headers_.file; }
  const std::vector<GElf_Phdr>& programHeaders() const { return headers_.segments; }
  /// Throws InputError for a CPU that we cannot read.
  Arch arch() const;
  std::string buildId() const;
  /// Where the lowest loaded byte would lie if the file were loaded from its first byte.
  uint64_t loadBase() const;

  const std::vector<ElfSection>& sections() const;
  const ElfSection* section(std::string_view name) const;
  const ElfSection* sectionOfType(uint32_t type) const;
  /// Appends the defined symbols of SHT_SYMTAB or SHT_DYNSYM. For an object file, appends only code symbols,
  /// with their file offsets as addresses.
  void readSymbols(uint32_t type, std::vector<Symbol>& symbols) const;

  /// For libdw, which decompresses sections by changing their headers in place. Null if libelf refuses the
  /// file.
  Elf* writableHandle() const;

 private:
  std::shared_ptr<MappedFile> file_;
  std::string copy_;
  std::string path_;
  Bytes bytes_;
  ElfHeaders headers_;
  mutable Elf* elf_ = nullptr;
  mutable std::optional<std::vector<ElfSection>> sections_;
};

}  // namespace gca
