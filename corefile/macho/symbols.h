#pragma once

#include "corefile/cpu/disassembler.h"
#include "corefile/macho/tables.h"
#include "corefile/process/symbol_table.h"

namespace gca {

struct MachSymbols {
  /// The names are spelled as on Linux. A code symbol's size is the distance to the next symbol.
  std::vector<Symbol> all;
  /// True if the file was not stripped.
  bool whole = false;
};

MachSymbols machSymbols(const MachHeader& header, const MachTables& tables);

/// Measures a code symbol. Mach-O records no sizes, and GHC gives much of its code no symbol. So a symbol
/// ends with the last instruction that its code jumps to or will return to. `room` is the largest possible
/// extent, and `isStart` says where the linker saw a function start.
uint64_t reachOfCode(Arch arch, const Memory& memory, AddressRange room,
                     const std::function<bool(Address)>& isStart);

}  // namespace gca
