#pragma once

#include "corefile/cpu/disassembler.h"
#include "support/found_by.h"

namespace gca {

/// The result of unwinding one frame by the file's own unwind tables.
struct UnwindStep {
  /// The program counter is unknown in the outermost frame, and if `problem` is set.
  Registers caller;
  /// The frame was the kernel's, so the caller was interrupted and is not at a call.
  bool signalFrame = false;
  std::string problem;
  /// Anything else says that there was no table, and the code itself was read.
  FoundBy foundBy = FoundBy::Cfi;
};

/// Where a frame keeps its caller's registers.
struct FrameRule {
  struct Slot {
    unsigned number = 0;
    /// How far below the caller's stack pointer.
    uint64_t depth = 0;
  };

  bool byFramePointer = false;
  /// From the frame pointer, or else the stack pointer, up to the caller's stack pointer.
  uint64_t size = 0;
  std::vector<Slot> saved;

  UnwindStep apply(const Registers& registers, const Memory& memory) const;
};

/// The rule for the instruction that holds `place`, from following the code of `function` up to it. Unlike
/// compact unwind, that is also right where the frame is only half there, as it is when a stack overflows.
std::optional<FrameRule> ruleByCode(Arch arch, const Memory& memory, Address function, Address place);

/// The caller's registers, where calls push their return address and code has no unwind table, as in GMP's
/// assembly and musl. The code is followed from the program counter to a return,
/// and what it would take off the stack is read. `startsFunction` tells a tail call from a jump. Nothing if
/// no path leads to a return.
std::optional<Registers> unwindByEpilogue(const Disassembler& code, const Memory& memory,
                                          const Registers& registers, bool atCall,
                                          const std::function<bool(Address)>& startsFunction);

}  // namespace gca
