#pragma once

#include "corefile/cpu/code_shape.h"
#include "naming/rebuilt/code_blocks.h"

namespace gca {

/// Reads code in the order in which it runs. GHC may put the basic blocks of a procedure anywhere among its
/// return points, and turn any test round; `-finfo-table-map` changes both in most procedures.
class CodeFlow {
 public:
  struct Step {
    uint64_t shape = 0;
    /// Without those in the same flow.
    std::array<Address, 2> targets{};
    Address address;
    /// 0 for a step that only says where control goes.
    uint8_t size = 0;
  };

  /// Both must outlive it.
  CodeFlow(const NamedFile& file, const std::vector<CodeBlock>& blocks) : file_(file), blocks_(blocks) {}

  /// From the start of a block to wherever control leaves its procedure or comes to an info table. Code with
  /// no table is read as it lies. The result lasts until the next call.
  const std::vector<Step>& trace(uint32_t block);
  /// A hash of the instructions of a block as they lie, with their offsets.
  uint64_t layoutOf(uint32_t block);

 private:
  struct Decoded {
    InstructionShape shape;
    Address address;
    /// The block that starts here, if one does.
    bool startsBlock = false;
    /// Which trace has last come here, and as which step.
    uint64_t visit = 0;
    uint32_t step = 0;
  };

  void decodeProcedureOf(uint32_t block);
  /// Past the last if no instruction starts there.
  size_t indexOf(Address address) const;
  void follow(Address from);
  void pushCases(Address table);

  const NamedFile& file_;
  const std::vector<CodeBlock>& blocks_;
  /// The blocks that `decoded_` is of, and where each starts in it.
  uint32_t first_ = 0;
  uint32_t end_ = 0;
  std::vector<size_t> starts_;
  std::vector<Decoded> decoded_;
  /// All that its instructions refer to, in order. Empty until a jump table is met.
  std::vector<Address> referred_;
  std::vector<InstructionShape> shapes_;
  std::vector<Address> pending_;
  std::vector<Step> steps_;
  uint64_t visit_ = 0;
};

}  // namespace gca
