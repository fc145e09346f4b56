#pragma once

#include <elfutils/libdw.h>

#include <map>
#include <vector>

#include "corefile/process/image.h"

namespace gca {

/// The functions and lines of a file's DWARF.
class DebugInfo final : public SourceInfo {
 public:
  /// `elf`, and the file that it shares DWARF with, must outlive this object. If the file has no DWARF, all
  /// results are empty.
  explicit DebugInfo(Elf* elf, Elf* shared = nullptr);
  ~DebugInfo() override;
  DebugInfo(const DebugInfo&) = delete;
  DebugInfo& operator=(const DebugInfo&) = delete;

  std::vector<SourcePlace> sourceAt(uint64_t address, const GuestLanguage& guest) const override;
  std::vector<std::vector<Variable>> variablesAt(const UnwindRequest& frame,
                                                 const std::optional<UnwindStep>& step) const override;
  std::vector<uint64_t> lineStarts() const override;
  std::vector<ProcedureLines> proceduresOf(std::string_view file) const override;
  bool hasUnitIn(const GuestLanguage& guest) const override;
  /// `.debug_frame`, or null.
  Dwarf_CFI* callFrames() const { return dwarf_ == nullptr ? nullptr : dwarf_getcfi(dwarf_); }

 private:
  struct UnitRange {
    uint64_t begin;
    uint64_t end;
    Dwarf_Die unit;
  };

  const std::vector<UnitRange>& unitRanges() const;
  std::optional<Dwarf_Die> unitAt(uint64_t address) const;
  /// The unit's procedures, by their start addresses.
  std::map<uint64_t, Dwarf_Die>& proceduresIn(Dwarf_Die& unit) const;
  /// The start of the basic block of `procedure` that holds the address, or else of the procedure.
  uint64_t blockStart(Dwarf_Die& procedure, uint64_t address) const;
  SourcePlace guestPlace(Dwarf_Die& unit, uint64_t address) const;

  Dwarf* dwarf_;
  Dwarf* shared_ = nullptr;
  mutable std::optional<std::vector<UnitRange>> unitRanges_;
  /// By unit, then by start address.
  mutable std::map<Dwarf_Off, std::map<uint64_t, Dwarf_Die>> procedures_;
  /// The start addresses of each procedure's basic blocks, in ascending order.
  mutable std::map<Dwarf_Off, std::vector<uint64_t>> blockStarts_;
  /// The compilation units, by the name of their source file.
  mutable std::optional<std::multimap<std::string, Dwarf_Die, std::less<>>> namedUnits_;
};

}  // namespace gca
