#pragma once

#include <optional>
#include <span>

#include "corefile/cpu/frame_rule.h"
#include "corefile/memory/memory.h"

namespace gca {

/// A language whose code keeps a stack of its own, as Haskell does. Its frames are not unwound like C's, and
/// only the start addresses of its procedures are known.
struct GuestLanguage {
  /// The language's DW_LANG number.
  std::optional<int> dwarfLanguage;
  /// What the symbols of its code end in.
  std::optional<std::string_view> symbolSuffix;
};

struct UnwindRequest {
  /// The address in the file, and what loading added to it.
  uint64_t address, bias;
  const Registers& registers;
  const Memory& memory;
  GuestLanguage guest;
};

/// An image's tables for finding the caller of a C frame. Addresses are those of the file.
/// This base class is the empty set of tables.
class UnwindTables {
 public:
  virtual ~UnwindTables() = default;

  /// Whether the tables for exception handling, such as `.eh_frame`, cover `address`.
  virtual bool covers(uint64_t /*address*/) const { return false; }
  /// The start of the function at `address`, if those tables cover it.
  virtual std::optional<uint64_t> functionStart(uint64_t /*address*/) const { return std::nullopt; }
  /// All the functions that those tables cover, sorted by address.
  virtual std::span<const AddressRange> functions() const { return {}; }
  /// Nothing if no table of any kind covers the address.
  virtual std::optional<UnwindStep> unwind(const UnwindRequest& /*request*/) const { return std::nullopt; }
};

}  // namespace gca
