#pragma once

#include <functional>
#include <map>

#include "corefile/memory/memory.h"

struct cs_insn;

namespace gca {

class Registers;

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
  /// A landing pad marks where an indirect jump may arrive, and does nothing.
  enum class Role { Other, SystemCall, Division, LandingPad };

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
  Role role = Role::Other;
  /// Its first four bytes.
  uint32_t bits = 0;

  /// Of kind `Other` past the last.
  Operand operand(size_t at) const { return at < typedOperands.size() ? typedOperands[at] : Operand{}; }
  /// Whether it is a call, a jump or a branch.
  bool transfers() const { return flow != Flow::Next && flow != Flow::Stop; }
  bool isTrap() const { return flow == Flow::Stop && !isReturn; }
  Address next() const { return address + size; }
  std::string str() const { return operands.empty() ? mnemonic : formatText("{} {}", mnemonic, operands); }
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

/// What an instruction does with the C stack. A call counts as returned from. Offsets wrap round below zero.
struct StackEffect {
  /// `Leaves` takes the whole frame down, by the frame pointer. After `Unknown` the stack pointer is lost.
  enum class Kind { None, Stores, Loads, Leaves, Unknown };

  Kind kind = Kind::None;
  /// What it adds to the stack pointer.
  uint64_t moves = 0;
  /// The word that it stores or loads, from the stack pointer before it, and the register if it is a whole
  /// one.
  uint64_t slot = 0;
  std::optional<unsigned> number;
  /// Of a pair, the register for the next word.
  std::optional<unsigned> second;
  /// It points the frame pointer this far above the stack pointer.
  std::optional<uint64_t> framePointer;
};

struct DirectJump {
  unsigned size = 0;
  /// From its own start. It wraps round for a jump back.
  uint64_t distance = 0;
};

/// What a run of instructions needs to build addresses, and has built so far.
struct AddressLoads {
  const Memory& memory;
  std::optional<uint64_t> tableBase;
  /// The upper parts that registers have been given, by Capstone's numbers.
  std::map<unsigned, uint64_t> pages;
};

/// A CPU's machine code. What takes Capstone's types is for `Disassembler`.
class InstructionSet {
 public:
  using VisitReference = std::function<void(Address place, Address target)>;

  virtual ~InstructionSet() = default;

  /// Opens Capstone for this CPU.
  virtual bool open(size_t& handle) const = 0;
  /// Fills in the flow, the target, the role and the typed operands.
  virtual void describe(const cs_insn& raw, Instruction& instruction) const = 0;
  /// `raw` is null if Capstone does not know the instruction that `code` starts with. That has four bytes or
  /// more.
  virtual InstructionEffects effects(size_t handle, const cs_insn* raw, Bytes code,
                                     const Registers& registers) const = 0;
  /// The address that it puts in a register or on the stack.
  virtual std::optional<Address> loadedAddress(const cs_insn& raw, AddressLoads& loads) const = 0;
  virtual StackEffect stackEffect(const Instruction& instruction) const = 0;
  /// A mask of the bits that no linker changes. Stored signatures rest on it, so it must stay as it is.
  virtual std::string fixedBits(const Instruction& instruction) const = 0;

  // These read the bits of code alone. To disassemble takes a hundred times as long.

  /// The unconditional jump that `code` starts with.
  virtual std::optional<DirectJump> directJump(Bytes code) const = 0;
  /// Visits whatever in `code`, which lies at `start`, reads as a jump to, or the address of, something in
  /// `targets`. A few are chance.
  virtual void scanReferences(Address start, Bytes code, AddressRange targets,
                              const VisitReference& visit) const = 0;
  /// Likewise for addresses alone, and `visitEntry` gets each word that is loaded as from a table of them.
  /// A CPU may go without, and then breakpoints need symbols.
  virtual void scanLoads(Address /*start*/, Bytes /*code*/, AddressRange /*targets*/,
                         const VisitReference& /*visit*/, const VisitReference& /*visitEntry*/) const {}

 protected:
  /// By Capstone's number: 0 for none, and nothing for a part of a register.
  static std::optional<uint64_t> valueOf(size_t handle, unsigned id, const Registers& registers);
};

}  // namespace gca
