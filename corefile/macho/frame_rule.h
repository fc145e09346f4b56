#pragma once

#include "corefile/image.h"

namespace gca {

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

}  // namespace gca
