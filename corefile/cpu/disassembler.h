#pragma once

#include <optional>
#include <string>

#include "corefile/cpu/registers.h"
#include "corefile/memory.h"

namespace gca {

/// Registers go by their DWARF numbers. One that has none in `Cpu`, such as a vector register, is unnamed.
struct Operand {
  enum class Kind { Other, Register, Immediate, Memory };

  Kind kind = Kind::Other;
  /// In bytes; 0 where it is not known. A part of a register has the number of the whole, and its own size.
  unsigned size = 0;
  std::optional<unsigned> reg;
  int64_t immediate = 0;
  /// Of memory. The base is `Cpu::pc` where the address counts from the next instruction.
  std::optional<unsigned> base;
  std::optional<unsigned> index;
  int64_t displacement = 0;

  bool isRegister(unsigned number) const { return reg == number; }
  bool isImmediate() const { return kind == Kind::Immediate; }
  bool isMemory() const { return kind == Kind::Memory; }
  /// Whether it is the memory at a constant distance from a register.
  bool isMemoryAt(unsigned number) const { return base == number && !index; }
};

struct Instruction {
  enum class Flow { Next, Call, Jump, Branch, Stop };

  Address address;
  unsigned size = 0;
  std::string mnemonic;
  /// In Intel's order on x86.
  std::string operands;
  Flow flow = Flow::Next;
  /// Of a direct call, jump or branch.
  std::optional<Address> target;
  /// Of the instructions that `Stop`, the others are traps.
  bool isReturn = false;
  /// In the order of `operands`.
  std::vector<Operand> typedOperands;

  /// Of kind `Other` past the last.
  Operand operand(size_t at) const { return at < typedOperands.size() ? typedOperands[at] : Operand{}; }
  bool isTrap() const { return flow == Flow::Stop && !isReturn; }
  Address next() const { return address + size; }
  std::string str() const { return operands.empty() ? mnemonic : concat(mnemonic, " ", operands); }
};

struct MemoryAccess {
  bool writes = false;
  unsigned size = 0;
  /// Known if its registers are.
  std::optional<Address> address;
  /// What the CPU demands of the address; 0 for nothing.
  unsigned alignment = 0;
};

struct InstructionEffects {
  std::vector<MemoryAccess> accesses;
  /// What a CPU must have to run it, such as "AVX2"; empty for the base set.
  std::string extension;
};

/// What an x86 instruction does with the C stack. Offsets wrap round below zero.
struct StackEffect {
  enum class Kind { None, Stores, Loads, Unknown };

  Kind kind = Kind::None;
  /// What it adds to the stack pointer.
  uint64_t moves = 0;
  /// The word that it stores or loads, from the stack pointer before it, and the register if it is a whole
  /// one.
  uint64_t slot = 0;
  std::optional<unsigned> number;
};

/// Decodes the instructions of a process, through Capstone.
class Disassembler {
 public:
  Disassembler(Arch arch, const Memory& memory) : arch_(arch), memory_(memory) {}
  ~Disassembler();
  Disassembler(const Disassembler&) = delete;
  Disassembler& operator=(const Disassembler&) = delete;

  std::optional<Instruction> decode(Address address) const;
  /// The call that would return to `address`.
  std::optional<Instruction> callBefore(Address address) const;
  /// Whether the code only jumps on through a pointer, as a stub for a shared library's function does.
  bool isStub(Address address) const;
  /// Where a jump leads, also through a table of pointers and a stub for a shared library's function.
  std::optional<Address> destination(const Instruction& jump) const;
  /// The memory that an instruction names with no help from a register.
  std::optional<Address> fixedOperand(Address instruction) const;
  /// A call counts as returned from. Unknown on other CPUs.
  StackEffect stackEffect(Address instruction) const;
  /// Of the instruction at the program counter.
  InstructionEffects effects(const Registers& registers) const;
  /// The addresses that a run of instructions puts in registers or on the stack, in order. On i386, code that
  /// may be loaded anywhere adds offsets to `tableBase`, the address of its global offset table.
  std::vector<Address> loadedAddresses(AddressRange range, std::optional<uint64_t> tableBase) const;

 private:
  /// Capstone's, opened on first use.
  size_t handle() const;

  Arch arch_;
  const Memory& memory_;
  mutable size_t handle_ = 0;
};

}  // namespace gca
