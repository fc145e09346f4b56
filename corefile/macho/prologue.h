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

/// The rule at `pc` if that lies in the prologue of `function` or in an epilogue, where the frame is only
/// half there. A stack overflow strikes in just such a place.
std::optional<FrameRule> ruleOutsideBody(Arch arch, const Memory& memory, Address function, Address pc);

}  // namespace gca
