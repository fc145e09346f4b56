#pragma once

#include <elfutils/libdw.h>

#include "corefile/memory/memory.h"

namespace gca {

/// Past typedefs and qualifiers. Nothing for `void`.
std::optional<Dwarf_Die> typeOf(Dwarf_Die die);
/// How much of a value of this type `valueText` may look at.
uint64_t shownBytes(Dwarf_Die type);
/// A C value, much as gdb prints it, and cut short. Nothing if `bytes` lack it.
std::optional<std::string> valueText(Dwarf_Die type, Bytes bytes, const Memory& memory);

}  // namespace gca
