#pragma once

#include <elf.h>

#include "support/bytes.h"

namespace gca {

inline size_t elfSymbolCount(Bytes table, unsigned word) {
  return table.size() / (word == 8 ? sizeof(Elf64_Sym) : sizeof(Elf32_Sym));
}

/// Of either class, read in place: libelf would copy the table. Zeros past its end.
inline Elf64_Sym elfSymbolAt(Bytes table, uint64_t number, unsigned word) {
  if (word == 8) return structAt<Elf64_Sym>(table, number * sizeof(Elf64_Sym)).value_or(Elf64_Sym{});
  const auto raw = structAt<Elf32_Sym>(table, number * sizeof(Elf32_Sym)).value_or(Elf32_Sym{});
  return {raw.st_name, raw.st_info, raw.st_other, raw.st_shndx, raw.st_value, raw.st_size};
}

}  // namespace gca
