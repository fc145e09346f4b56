#pragma once

#include "corefile/cpu/cpu.h"

// x86-64, which is "wide" here, and i386.

namespace gca::x86 {

Cpu wideCpu();
Cpu narrowCpu();
const InstructionSet& instructionSet(unsigned word);
DarwinAbi wideDarwinAbi();
DarwinAbi narrowDarwinAbi();

}  // namespace gca::x86
