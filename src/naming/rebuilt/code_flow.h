#pragma once

#include "corefile/cpu/code_shape.h"
#include "naming/rebuilt/code_blocks.h"

namespace gca {

/// Reads code in execution order. GHC may place a procedure's basic blocks anywhere among its return points,
/// and may invert any condition; `-finfo-table-map` changes both in most procedures.
class CodeFlow {
 public:
  struct Step {
    uint64_t shape = 0;
    /// Excludes targets within the same flow.
    std::array<Address, 2> targets{};
    Address address;
    /// 0 for a step that only says where control goes.
    uint8_t size = 0;
  };

  /// Both arguments must outlive this object.
  CodeFlow(const NamedFile& file, const std::vector<CodeBlock>& blocks) : file_(file), blocks_(blocks) {}

  /// The steps from the start of a block until control leaves its procedure or reaches an info table. Code
  /// with no info table is read in address order. The result is valid until the next call.
  const std::vector<Step>& trace(uint32_t block);
  /// A hash of a block's instructions in address order, with their offsets.
  uint64_t layoutOf(uint32_t block);

 private:
  struct Decoded {
    InstructionShape shape;
    Address address;
    /// Whether a block starts at this instruction.
    bool startsBlock = false;
    /// The last trace that visited this instruction, and its step number in that trace.
    uint64_t visit = 0;
    uint32_t step = 0;
  };

  void decodeProcedureOf(uint32_t block);
  /// Returns `decoded_.size()` if no instruction starts at `address`.
  size_t indexOf(Address address) const;
  void follow(Address from);
  void pushCases(Address table);

  const NamedFile& file_;
  const std::vector<CodeBlock>& blocks_;
  /// The range of blocks that `decoded_` covers, and the index in `decoded_` where each block starts.
  uint32_t first_ = 0;
  uint32_t end_ = 0;
  std::vector<size_t> starts_;
  std::vector<Decoded> decoded_;
  /// The addresses that the decoded instructions refer to, sorted. Empty until a jump table is encountered.
  std::vector<Address> referred_;
  std::vector<InstructionShape> shapes_;
  std::vector<Address> pending_;
  std::vector<Step> steps_;
  uint64_t visit_ = 0;
};

}  // namespace gca
