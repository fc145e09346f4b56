#pragma once

#include <elfutils/libdw.h>

#include <memory>
#include <unordered_map>

#include "corefile/process/image.h"

namespace gca {

/// Gets a CIE, and the byte in it that says how its FDEs give their addresses, or null.
using VisitCie = std::function<void(const Dwarf_CIE&, const uint8_t* encoding)>;

/// What each FDE of an `.eh_frame` that lies at `address` covers, in the order of their addresses.
std::vector<AddressRange> functionsInFrameTable(Bytes table, uint64_t address, unsigned word,
                                                const VisitCie& visit = {});

/// Call-frame information (CFI): for each instruction, where the caller's registers are.
class CallFrames {
 public:
  /// `cfi` may be null, and must outlive this object. `swapped` is for a table that gives the stack pointer
  /// and the frame pointer each other's numbers, as Darwin's do on i386.
  explicit CallFrames(Dwarf_CFI* cfi, bool swapped = false) : cfi_(cfi), swapped_(swapped) {}

  bool covers(uint64_t address) const { return rowAt(address) != nullptr; }
  std::optional<UnwindStep> unwind(uint64_t address, uint64_t bias, const Registers& registers,
                                   const Memory& memory) const;

 private:
  struct FreeRow {
    void operator()(Dwarf_Frame* row) const;
  };

  Dwarf_Frame* rowAt(uint64_t address) const;

  Dwarf_CFI* cfi_;
  bool swapped_;
  mutable std::unordered_map<uint64_t, std::unique_ptr<Dwarf_Frame, FreeRow>> rows_;
};

}  // namespace gca
