#pragma once

#include "corefile/cpu/disassembler.h"
#include "support/found_by.h"

namespace gca {

/// The result of unwinding one frame by the file's own unwind tables.
struct UnwindStep {
  /// The program counter is unknown in the outermost frame, and if `problem` is set.
  Registers caller;
  /// True if the frame was the kernel's signal frame, so the caller was interrupted and is not at a call.
  bool signalFrame = false;
  std::string problem;
  /// Any other value means that there was no unwind table, and the code itself was analysed.
  FoundBy foundBy = FoundBy::Cfi;
};

/// Where a frame keeps its caller's registers.
struct FrameRule {
  struct Slot {
    unsigned number = 0;
    /// The slot's distance below the caller's stack pointer.
    uint64_t depth = 0;
  };

  bool byFramePointer = false;
  /// The distance to the caller's stack pointer: from the frame pointer if `byFramePointer`, else from the
  /// stack pointer.
  uint64_t size = 0;
  std::vector<Slot> saved;

  UnwindStep apply(const Registers& registers, const Memory& memory) const;
};

/// Derives the rule for the instruction that contains `place`, by following the code of `function` up to it.
/// Unlike compact unwind, this is also right for a half-built frame, as after a stack overflow.
std::optional<FrameRule> ruleByCode(Arch arch, const Memory& memory, Address function, Address place);

/// Recovers the caller's registers for code with no unwind table, such as GMP's assembly and musl, on CPUs
/// where calls push their return address. It follows the code from the program counter to a return, and reads
/// what the code would pop. `startsFunction` tells a tail call from a jump. Returns nothing if no path leads
/// to a return.
std::optional<Registers> unwindByEpilogue(const Disassembler& code, const Memory& memory,
                                          const Registers& registers, bool atCall,
                                          const std::function<bool(Address)>& startsFunction);

}  // namespace gca
