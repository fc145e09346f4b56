#pragma once

#include "corefile/cpu/cpu.h"

namespace gca::aarch64 {

constexpr unsigned fp = 29;
constexpr unsigned link = 30;
constexpr unsigned sp = 31;

Cpu cpu();
const InstructionSet& instructionSet();
DarwinAbi darwinAbi(const RegisterOrder& registers);

}  // namespace gca::aarch64
