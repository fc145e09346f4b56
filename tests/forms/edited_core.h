#pragma once

#include <elf.h>

#include "forms.h"

namespace gca::test {

/// A copy of a 64-bit core to edit, read by its own few lines and not by the analyzer.
class EditedCore {
 public:
  explicit EditedCore(const Death& death);

  uint64_t offsetOf(uint64_t address) const;
  uint64_t word(uint64_t address) const;
  void setWord(uint64_t address, uint64_t value);
  /// The addresses of the Haskell heap that hold `value`.
  std::vector<uint64_t> heapWordsWith(uint64_t value) const;
  /// Writes the core again as the kernel would with these segments, which have no bytes, in front.
  void addSegments(const std::vector<Elf64_Phdr>& more);
  /// Where the content of the first note of a type starts in `bytes`.
  uint64_t noteOffset(uint32_t type) const;

  Death saved() const;

  std::string bytes;
  std::vector<Elf64_Phdr> segments;

 private:
  std::filesystem::path executable_;
};

/// The value of one of an executable's symbols, by `nm`.
uint64_t symbolValue(const std::filesystem::path& executable, const std::string& name);

}  // namespace gca::test
