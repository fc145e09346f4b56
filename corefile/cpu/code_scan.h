#pragma once

#include "corefile/cpu/cpu.h"

// Shortcuts to the `InstructionSet` functions that read raw machine code without a disassembler.

namespace gca {

inline std::optional<DirectJump> directJump(Arch arch, Bytes code) {
  return Cpu::of(arch).instructions.directJump(code);
}

inline void scanReferences(Arch arch, Address start, Bytes code, AddressRange targets,
                           const InstructionSet::VisitReference& visit) {
  Cpu::of(arch).instructions.scanReferences(start, code, targets, visit);
}

}  // namespace gca
