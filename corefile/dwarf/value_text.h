#pragma once

#include <elfutils/libdw.h>

#include "corefile/memory/memory.h"

namespace gca {

/// The type of `die`, with typedefs and qualifiers removed. Returns nothing for `void`.
std::optional<Dwarf_Die> typeOf(Dwarf_Die die);
/// How much of a value of this type `valueText` may look at.
uint64_t shownBytes(Dwarf_Die type);
/// Formats a C value much as gdb does, and truncates it. Returns nothing if `bytes` do not hold the value.
std::optional<std::string> valueText(Dwarf_Die type, Bytes bytes, const Memory& memory);

}  // namespace gca
