#pragma once

#include "corefile/cpu/disassembler.h"
#include "corefile/macho/tables.h"
#include "corefile/process/symbol_table.h"

namespace gca {

struct MachSymbols {
  /// With their names as Linux spells them. A code symbol's size is the room up to the next one.
  std::vector<Symbol> all;
  /// The file was not stripped.
  bool whole = false;
};

MachSymbols machSymbols(const MachHeader& header, const MachTables& tables);

/// Mach-O records no sizes, and GHC gives much of its code no symbol. So a symbol ends with the last
/// instruction that its code jumps to or will return to. `room` is the most that it can have, and `isStart`
/// says where the linker saw a function start.
uint64_t reachOfCode(Arch arch, const Memory& memory, AddressRange room,
                     const std::function<bool(Address)>& isStart);

}  // namespace gca
