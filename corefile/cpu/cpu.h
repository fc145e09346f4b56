#pragma once

#include "corefile/cpu/abi.h"
#include "corefile/cpu/instruction_set.h"
#include "support/arch.h"

// All that differs between CPUs. Code outside this folder asks `Cpu`, and never which one it is.
//
// To add a CPU:
//  1. Name it in support/arch.h, and give it a folder here, like aarch64/.
//  2. In cpu.cpp there, fill in `Cpu` and `LinuxAbi`. List it in `Cpu::all`, and see that its registers fit
//     `Registers::capacity`. Its cores now open, and C frames unwind by their tables.
//  3. In instructions.cpp, implement `InstructionSet`, with Capstone's decoder for it.
//     That finds the runtime in stripped programs, unwinds code with no table, and explains faults.
//  4. In darwin.cpp, fill in `DarwinAbi`, if macOS runs on it.
//  5. Generate its tables in rts-layouts/, and follow the list in src/runtime/cpu/stg_cpu.h.
//  6. Add its stacks to tests/corefile/unwinder_test.cpp.

namespace gca {

/// Registers go by the numbers that DWARF gives them on Linux.
struct Cpu {
  Arch arch;
  /// Of the general registers.
  std::vector<std::string_view> names;
  unsigned pc, sp, fp;
  /// Where a function or a system call leaves its result.
  unsigned result = 0;
  /// Where a call leaves its return address, if not on the stack.
  std::optional<unsigned> link;
  /// Outside this folder, use `Platform::callingConvention`.
  CallingConvention unixConvention;
  /// Where code that may be loaded anywhere keeps the address of its global offset table, if it needs one.
  std::optional<unsigned> tableBase;
  /// The CPU refuses an address whose bits above these do not repeat the highest of them.
  unsigned canonicalBits = 64;
  /// The high bits of a pointer may hold a pointer-authentication code.
  bool signsPointers = false;

  unsigned instructionAlignment;
  /// How much to show of an instruction that cannot be decoded.
  unsigned undecodableBytes;
  /// The lengths that a call can have, the commonest first.
  std::span<const unsigned> callSizes;
  /// How many instructions a linker's stub for a shared library's function has at most.
  unsigned longestStub;
  /// The mnemonics that fault outside the kernel with no address.
  std::span<const std::string_view> privileged;
  const InstructionSet& instructions;

  LinuxAbi onLinux;
  DarwinAbi onDarwin;

  /// In the order of `Arch`.
  static std::span<const Cpu> all();
  static const Cpu& of(Arch arch) { return all()[static_cast<size_t>(arch)]; }

  std::optional<unsigned> number(std::string_view name) const;
  bool isPrivileged(const Instruction& instruction) const {
    return std::ranges::count(privileged, instruction.mnemonic) > 0;
  }
};

}  // namespace gca
