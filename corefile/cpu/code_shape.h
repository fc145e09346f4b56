#pragma once

#include <array>
#include <vector>

#include "support/address.h"
#include "support/arch.h"
#include "support/bytes.h"

// Code as it is wherever a linker puts it. This reads the bits alone, as Capstone would take minutes for a
// large program.
#include "support/hash.h"

namespace gca {

/// An instruction with its addresses taken out.
struct InstructionShape {
  /// To the first of `targets`. A test and its opposite have one shape.
  enum class Branch : uint8_t { None, Always, If, IfNot };

  /// Equal for instructions that differ only in addresses, or in how many bytes a jump takes.
  uint64_t shape = 0;
  /// What it refers to; null for nothing.
  std::array<Address, 2> targets{};
  uint32_t offset = 0;
  uint8_t size = 0;
  /// It never goes on to the next.
  bool leaves = false;
  Branch branch = Branch::None;
  /// It jumps through a register or an indexed word, as for a table of cases.
  bool computed = false;
};

struct CodeToShape {
  Address start;
  Bytes bytes;
  /// A constant in this range is an address. Empty for code that may be loaded anywhere.
  AddressRange absolute;
};

/// Replaces `shapes` with those of `code`, from first to last. Padding is left out.
void readShapes(Arch arch, const CodeToShape& code, std::vector<InstructionShape>& shapes);

namespace x86 {
void readShapes(unsigned word, const CodeToShape& code, std::vector<InstructionShape>& shapes);
}
namespace aarch64 {
void readShapes(const CodeToShape& code, std::vector<InstructionShape>& shapes);
}

}  // namespace gca
