#pragma once

#include "corefile/cpu/cpu.h"

// x86-64, which is "wide" here, and i386.

namespace gca::x86 {

Cpu wideCpu();
Cpu narrowCpu();
const InstructionSet& instructionSet(unsigned word);

constexpr uint8_t evexPrefix = 0x62;
/// What the instruction of x86-64 at the start of `code` reads, if it is one of those of AVX-512 that
/// Capstone cannot be asked about.
std::optional<MemoryAccess> evexRead(Bytes code, const Registers& registers);

DarwinAbi wideDarwinAbi();
DarwinAbi narrowDarwinAbi();

}  // namespace gca::x86
