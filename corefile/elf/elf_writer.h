#pragma once

#include <gelf.h>

#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "support/mapped_file.h"

namespace gca {

/// Builds a 32-bit or 64-bit ELF file in memory with libelf. Every function may throw InputError.
class ElfWriter {
 public:
  /// Takes the class, type, machine, entry point and flags from `model`. Messages call the file `name`.
  ElfWriter(const GElf_Ehdr& model, std::string name);

  /// The model for a little-endian file whose pointers have `wordSize` bytes.
  static GElf_Ehdr header(uint16_t type, uint16_t machine, unsigned wordSize);

  /// Returns the section's index. `bytes` are not copied, so they must outlive the writer. The size in
  /// `header` is used only for SHT_NOBITS.
  size_t addSection(std::string_view name, GElf_Shdr header, std::string_view bytes);
  /// As `addSection`, but the writer keeps `bytes`.
  size_t addOwnedSection(std::string_view name, const GElf_Shdr& header, std::string bytes);
  /// Adds `.symtab` and `.strtab`. All symbols must be local, and the first must be the null symbol.
  void addSymbolTable(std::span<const GElf_Sym> symbols, std::string names);

  /// Gives each section its place in the file. No section may be added afterwards.
  void layOut(size_t segmentCount);
  GElf_Shdr sectionHeader(size_t index) const;
  /// Calls `layOut` if that has not been done.
  std::shared_ptr<MappedFile> finish(std::span<const GElf_Phdr> segments = {});

 private:
  void require(bool succeeded) const;

  std::string name_;
  /// libelf writes only to a file descriptor.
  Descriptor file_;
  std::unique_ptr<Elf, int (*)(Elf*)> elf_;
  std::string sectionNames_ = std::string(1, '\0');
  std::deque<std::string> ownedBytes_;
  bool isLaidOut_ = false;
};

}  // namespace gca
