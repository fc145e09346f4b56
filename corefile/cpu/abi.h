#pragma once

#include <algorithm>
#include <vector>

#include "corefile/memory/memory.h"

// What each system does in its own way on each CPU.

namespace gca {

class Registers;
struct FrameRule;

/// Registers as they are stored, a word each. A name that `Cpu` lacks stands for a word to skip.
using RegisterOrder = std::vector<std::string_view>;

struct RelocationKind {
  /// A `Branch` counts instructions, in the low 26 bits of its own.
  enum class Value { Opaque, Absolute, Relative, Branch };

  Value value = Value::Opaque;
  /// The bytes that may change, before its offset and from there on. A linker rewrites whole instructions
  /// when it can do without a table.
  unsigned before = 0;
  unsigned size = 4;
};

/// How C functions use the registers, which go by their numbers in `Cpu`.
struct CallingConvention {
  std::vector<unsigned> calleeSaved;
  /// The registers of the first integer arguments; none if all arguments are on the stack.
  std::vector<unsigned> arguments;
  /// True if a `va_list` points to the end of the saved argument registers, and not to their start.
  bool vaListPointsToEnd = false;

  bool isCalleeSaved(unsigned number) const { return std::ranges::count(calleeSaved, number) > 0; }
};

struct LinuxAbi {
  uint16_t elfMachine;
  /// `user_regs_struct`, as cores and ptrace give it.
  RegisterOrder registers;
  /// The type of the note with the thread pointer, and its offset there. For NT_PRSTATUS, among `registers`.
  unsigned threadPointerNote;
  unsigned threadPointerOffset;
  /// The bits of a return address that are not a pointer-authentication code, unless a note says better.
  uint64_t codeAddressMask = UINT64_MAX;
  /// The code that a signal handler returns to, if some have no unwind table. The interrupted registers lie
  /// `signalContext` bytes above its stack pointer.
  std::string_view signalTrampoline;
  unsigned signalContext = 0;
  RegisterOrder signalRegisters;
  /// Assemblers mark code and data with symbols such as "$x" and "$d".
  bool hasMappingSymbols = false;
  /// In an object file, the bytes that a linker will fill in are all zero.
  bool relocatesZeros = false;
  RelocationKind (*relocationKind)(uint32_t type);
};

/// Why a thread last entered the kernel. That may be long ago, and harmless, as most page faults are.
struct MachException {
  enum class Kind {
    /// The core has no exception state, or a blank one.
    Untold,
    PageFault,
    Protection,
    Misaligned,
    IllegalInstruction,
    /// Its number on x86 is 0, which is also what a blank state has.
    DivisionOrBlank,
    FloatingPoint,
    Breakpoint,
    SystemCall,
    Other,
  };

  Kind kind = Kind::Untold;
  /// These two are of a page fault.
  Address address;
  bool writes = false;
};

/// What is left of a system call just after it.
struct SystemCallState {
  std::optional<uint64_t> number, result, secondArgument, thirdArgument;
};

struct DarwinAbi {
  uint32_t cpuType;
  /// Its part of a universal file is taken where no core says which.
  bool preferred = false;
  /// Of thread states. A wrapper holds one of the others, with its flavour.
  std::vector<uint64_t> generalFlavours, exceptionFlavours, wrapperFlavours;
  RegisterOrder registers;
  MachException (*exception)(Bytes state, unsigned word);
  unsigned systemCallSize;
  SystemCallState (*systemCall)(const Registers&, const Memory&);
  /// The modes of compact unwind that describe a frame, and do not leave it to `__eh_frame`.
  std::vector<uint64_t> compactModes;
  /// The rule within the body of `function`, after its prologue. Nothing if the encoding is damaged.
  std::optional<FrameRule> (*compactRule)(uint32_t encoding, const Memory&, Address function);
  /// `__eh_frame` may give the stack pointer and the frame pointer each other's numbers.
  bool maySwapStackRegisters = false;
};

constexpr unsigned compactMode(uint32_t encoding) { return bitField(encoding, 24, 4); }

}  // namespace gca
