#pragma once

#include <string>
#include <vector>

#include "corefile/process/unwind_tables.h"

namespace gca {

/// What debug information says of an address.
struct SourcePlace {
  std::string function;
  std::string linkageName;
  std::string file;
  uint64_t line = 0;
  /// True if the code is in the `GuestLanguage` that was asked about.
  bool guest = false;
  /// A description of the function. Only the debug files that `symbols` writes have one.
  std::string description;

  bool operator==(const SourcePlace&) const = default;
};

/// The lines of one source file that a procedure has code from.
struct ProcedureLines {
  uint64_t entry = 0;
  /// The place of the entry. It has no line if the entry's line is unknown or in another file.
  SourcePlace start;
  std::vector<uint64_t> lines;
};

struct Variable {
  std::string name;
  /// Absent if the compiler optimised the value out, or the core lacks it.
  std::optional<std::string> value;
  bool isArgument = false;
};

/// An image's debug information: functions, source lines and variables. Addresses are those of the file.
/// This base class is that of an image with none.
class SourceInfo {
 public:
  virtual ~SourceInfo() = default;

  /// The innermost inlined call comes first, and the function that holds the code last.
  virtual std::vector<SourcePlace> sourceAt(uint64_t /*address*/, const GuestLanguage& /*guest*/) const {
    return {};
  }
  /// For each place of `sourceAt`, the variables in scope there. `step` leads to the frame's caller.
  virtual std::vector<std::vector<Variable>> variablesAt(const UnwindRequest& /*frame*/,
                                                         const std::optional<UnwindStep>& /*step*/) const {
    return {};
  }
  /// Each address at which `sourceAt` may start to give another line, in any order.
  virtual std::vector<uint64_t> lineStarts() const { return {}; }
  /// The procedures that were compiled from a source file. Empty if two files have that name.
  virtual std::vector<ProcedureLines> proceduresOf(std::string_view /*file*/) const { return {}; }
  /// Whether any compilation unit is in that language.
  virtual bool hasUnitIn(const GuestLanguage& /*guest*/) const { return false; }
};

}  // namespace gca
