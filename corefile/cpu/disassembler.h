#pragma once

#include <optional>
#include <string>

#include "corefile/cpu/registers.h"
#include "corefile/memory.h"

namespace gca {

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
