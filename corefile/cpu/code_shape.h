#pragma once

#include <array>
#include <vector>

#include "support/address.h"
#include "support/arch.h"
#include "support/bytes.h"

// Describes code independently of where a linker puts it. This decodes the raw bits itself, because Capstone
// would take minutes for a large program.
#include "support/hash.h"

namespace gca {

/// An instruction with its addresses taken out.
struct InstructionShape {
  /// How the instruction branches to the first of `targets`. A condition and its inverse have the same shape.
  enum class Branch : uint8_t { None, Always, If, IfNot };

  /// Equal for instructions that differ only in addresses, or in how many bytes a jump takes.
  uint64_t shape = 0;
  /// The addresses that the instruction refers to. Unused entries are null.
  std::array<Address, 2> targets{};
  uint32_t offset = 0;
  uint8_t size = 0;
  /// True if the instruction never falls through to the next.
  bool leaves = false;
  Branch branch = Branch::None;
  /// True for a jump through a register or an indexed word, as with a jump table.
  bool computed = false;
};

struct CodeToShape {
  Address start;
  Bytes bytes;
  /// A constant in this range is taken to be an address. Empty for position-independent code.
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
