#pragma once

#include <map>

#include "corefile/dwarf/described_code.h"

namespace gca {

/// The sections of DWARF 4 for `code`, which is in order, by their names. elfutils only reads DWARF.
std::map<std::string, std::string> writeDwarf(std::span<const DescribedCode> code, unsigned word);

}  // namespace gca
