#pragma once

#include "corefile/cpu/frame_rule.h"

namespace gca {

/// Apple's `__unwind_info`: for each run of functions, one word that says how their frames are built.
/// Addresses are offsets from the image's header.
class CompactUnwind {
 public:
  struct Entry {
    /// The start of the run's first function.
    uint64_t start = 0;
    uint32_t encoding = 0;
  };

  CompactUnwind(Arch arch, Bytes section) : arch_(arch), section_(section) {}

  /// Nothing if the function has no rule here: then `__eh_frame` may have one.
  std::optional<Entry> find(uint64_t offset) const;

 private:
  Arch arch_;
  Bytes section_;
};

}  // namespace gca
