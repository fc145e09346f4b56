#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "corefile/elf/elf_records.h"
#include "support/arch.h"

namespace gca {

struct ObjectSection {
  /// Empty for a zero-initialized section.
  Bytes bytes;
  uint64_t alignment = 1;
  bool code = false;
  /// SHF_MERGE: the linker merges its contents with those of other objects.
  bool mergeable = false;
  bool strings = false;
};

struct CodeSection : ObjectSection {
  uint32_t number = 0;
};

struct ObjectSymbol {
  /// Ends in a NUL.
  std::string_view name;
  uint64_t value = 0;
  uint64_t size = 0;
  /// 0 if the object does not define it.
  uint32_t section = 0;
  bool global = false;
  /// STT_SECTION: the symbol stands for its whole section.
  bool isSection = false;
  /// True if a reference to the symbol may resolve elsewhere, because it is weak or an IFUNC.
  bool replaceable = false;
};

struct Relocation {
  uint64_t offset = 0;
  uint32_t type = 0;
  uint32_t symbol = 0;
  uint64_t addend = 0;
};

/// An ELF object file, read in place and on demand.
class ObjectFile {
 public:
  /// Nothing unless it is an object file for `arch`.
  static std::optional<ObjectFile> open(Bytes bytes, Arch arch);

  Arch arch() const { return arch_; }
  uint32_t sectionCount() const { return sections_.count(); }
  uint32_t symbolCount() const;
  /// The local symbols come first.
  uint32_t firstGlobal() const { return firstGlobal_; }
  /// `section` and `symbol` return an empty value for a number that is out of range.
  ObjectSection section(uint32_t number) const;
  ObjectSymbol symbol(uint32_t number) const;

  /// In the order of their numbers.
  const std::vector<CodeSection>& codeSections() const;
  /// In the order of their numbers.
  std::vector<ObjectSymbol> symbolsIn(uint32_t section) const;
  /// Replaces `found` by the relocations of a section from offset `from` up to `to`, in order.
  void relocations(uint32_t number, uint64_t from, uint64_t to, std::vector<Relocation>& found) const;

 private:
  ObjectFile(const ElfSectionTable& sections, Arch arch) : sections_(sections), arch_(arch) {}
  bool wide() const { return wordSize(arch_) == 8; }
  uint32_t sectionOfSymbol(uint32_t number) const;
  GElf_Shdr relocationHeader(uint32_t number) const;

  ElfSectionTable sections_;
  Arch arch_;
  uint32_t firstGlobal_ = 0;
  Bytes symbols_;
  Bytes names_;
  /// For objects of more than 65,279 sections.
  Bytes symbolSections_;
  mutable std::optional<std::vector<CodeSection>> codeSections_;
  /// The section and the number of each symbol that the object defines, in order.
  mutable std::optional<std::vector<std::pair<uint32_t, uint32_t>>> definitions_;
  mutable std::optional<std::vector<uint32_t>> relocationSections_;
  /// For long tables of relocations, their numbers in the order of their offsets.
  mutable std::unordered_map<uint32_t, std::vector<uint32_t>> relocationOrders_;
};

}  // namespace gca
