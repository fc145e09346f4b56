#pragma once

#include <gelf.h>

#include "support/bytes.h"

// The one parser of ELF records. It reads those of either class in place, and widens them to 64 bits.
//
// libelf cannot do this job. It needs the whole file, and a core may be truncated or still arriving through a
// pipe. It also builds a descriptor for every section when it opens a file: GHC's `-split-sections` makes
// thousands in each object file, and most object files are opened to look at one.

namespace gca {

inline bool isElf(Bytes bytes) { return asText(bytes).starts_with(ELFMAG); }

/// The size of a pointer in the file's class.
inline unsigned elfWordSize(const GElf_Ehdr& header) {
  return header.e_ident[EI_CLASS] == ELFCLASS64 ? 8 : 4;
}

/// Nothing unless `bytes` start with a whole ELF header of a known class.
inline std::optional<GElf_Ehdr> elfFileHeader(Bytes bytes) {
  const uint64_t elfClass = isElf(bytes) ? fieldAt(bytes, EI_CLASS, 1) : ELFCLASSNONE;
  if (elfClass == ELFCLASS64) return structAt<Elf64_Ehdr>(bytes, 0);
  const auto raw = structAt<Elf32_Ehdr>(bytes, 0);
  if (elfClass != ELFCLASS32 || !raw) return std::nullopt;
  GElf_Ehdr header{{},           raw->e_type,      raw->e_machine, raw->e_version, raw->e_entry,
                   raw->e_phoff, raw->e_shoff,     raw->e_flags,   raw->e_ehsize,  raw->e_phentsize,
                   raw->e_phnum, raw->e_shentsize, raw->e_shnum,   raw->e_shstrndx};
  std::ranges::copy(raw->e_ident, header.e_ident);
  return header;
}

/// Entry `index` of an array, or zeros past its end.
template <typename Entry>
Entry elfEntryAt(Bytes table, uint64_t index) {
  return structAt<Entry>(table, index * sizeof(Entry)).value_or(Entry{});
}

inline size_t elfSegmentSize(unsigned word) { return word == 8 ? sizeof(Elf64_Phdr) : sizeof(Elf32_Phdr); }

inline GElf_Phdr elfSegmentAt(Bytes table, uint64_t index, unsigned word) {
  if (word == 8) return elfEntryAt<Elf64_Phdr>(table, index);
  const auto raw = elfEntryAt<Elf32_Phdr>(table, index);
  return {raw.p_type,  raw.p_flags,  raw.p_offset, raw.p_vaddr,
          raw.p_paddr, raw.p_filesz, raw.p_memsz,  raw.p_align};
}

inline size_t elfSymbolCount(Bytes table, unsigned word) {
  return table.size() / (word == 8 ? sizeof(Elf64_Sym) : sizeof(Elf32_Sym));
}

inline GElf_Sym elfSymbolAt(Bytes table, uint64_t index, unsigned word) {
  if (word == 8) return elfEntryAt<Elf64_Sym>(table, index);
  const auto raw = elfEntryAt<Elf32_Sym>(table, index);
  return {raw.st_name, raw.st_info, raw.st_other, raw.st_shndx, raw.st_value, raw.st_size};
}

/// The section headers of a file. The table is empty if the file has none, or ends before the last one.
class ElfSectionTable {
 public:
  ElfSectionTable(Bytes file, const GElf_Ehdr& header)
      : file_(file), table_(slice(file, header.e_shoff)), word_(elfWordSize(header)) {
    // A count or an index that is too large for the file header is stored in the header of section 0.
    const uint64_t stated = header.e_shnum != 0 ? header.e_shnum : at(0).sh_size;
    namesIndex_ = header.e_shstrndx != SHN_XINDEX ? header.e_shstrndx : at(0).sh_link;
    const size_t entrySize = word_ == 8 ? sizeof(Elf64_Shdr) : sizeof(Elf32_Shdr);
    if (header.e_shoff != 0 && stated <= std::min<uint64_t>(table_.size() / entrySize, UINT32_MAX))
      count_ = static_cast<uint32_t>(stated);
    table_ = table_.first(count_ * entrySize);
  }

  uint32_t count() const { return count_; }
  /// The index of the section that holds the names of all sections.
  uint32_t namesIndex() const { return namesIndex_; }

  /// Zeros for an index that is out of range.
  GElf_Shdr at(uint32_t index) const {
    if (word_ == 8) return elfEntryAt<Elf64_Shdr>(table_, index);
    const auto raw = elfEntryAt<Elf32_Shdr>(table_, index);
    return {raw.sh_name, raw.sh_type, raw.sh_flags, raw.sh_addr,      raw.sh_offset,
            raw.sh_size, raw.sh_link, raw.sh_info,  raw.sh_addralign, raw.sh_entsize};
  }

  /// As much of a section as the file holds.
  Bytes contents(const GElf_Shdr& section) const {
    return section.sh_type == SHT_NOBITS ? Bytes() : slice(file_, section.sh_offset, section.sh_size);
  }

 private:
  Bytes file_;
  Bytes table_;
  unsigned word_;
  uint32_t count_ = 0;
  uint32_t namesIndex_ = 0;
};

}  // namespace gca
