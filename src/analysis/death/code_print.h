#pragma once

#include "corefile/cpu/disassembler.h"
#include "corefile/process/process.h"

namespace gca {

/// A short name for code that has none: a hash of its first instructions without the addresses in them, and
/// of how many such runs come shortly before it. It stays the same wherever a linker puts the code.
std::string codePrint(const Process& process, const Disassembler& code, Address start);

}  // namespace gca
