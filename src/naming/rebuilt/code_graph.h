#pragma once

#include "naming/rebuilt/code_flow.h"

namespace gca {

/// A file's code and the constants that it uses, with addresses replaced by references between nodes. The
/// blocks are the first nodes. Static constructors, strings and imports follow.
struct CodeGraph {
  using Id = uint32_t;
  static constexpr Id none = UINT32_MAX;

  struct Node {
    /// A hash of its own content, and one that takes in what it reaches in a few steps.
    uint64_t shape = 0;
    uint64_t deepShape = 0;
    uint32_t firstReference = 0;
    /// How much it tells: about one for each instruction.
    uint32_t weight = 0;
  };

  /// The blocks of one top-level function or thunk, which GHC keeps together: its local closures, and then
  /// itself, each with its return points. Or one block of another kind.
  struct Binding {
    Id first = 0;
    Id end = 0;
    Id root = none;
    uint32_t weight = 0;
    uint64_t shape = 0;
    uint64_t deepShape = 0;

    uint32_t size() const { return end - first; }
    bool holds(Id block) const { return block - first < size(); }
  };

  /// A place in the source that the program carries, for a `CallStack` or the message of a failed match.
  struct SourceMark {
    std::string_view file;
    uint64_t line = 0;

    auto operator<=>(const SourceMark&) const = default;
  };

  /// `itsFile` must outlive this.
  explicit CodeGraph(const NamedFile& itsFile);

  bool isBlock(Id node) const { return node < blocks.size(); }
  std::span<const Id> referencesOf(Id node) const {
    return std::span(references)
        .subspan(nodes[node].firstReference, nodes[node + 1].firstReference - nodes[node].firstReference);
  }
  /// Empty unless it is a string.
  std::string_view textOf(Id node) const { return isBlock(node) ? "" : texts[node - blocks.size()]; }

  const NamedFile& file;
  std::vector<CodeBlock> blocks;
  mutable CodeFlow flow{file, blocks};
  /// For each block, what `flow` gives.
  std::vector<uint64_t> layouts;
  /// In the places of each binding's blocks, the same blocks in the order in which its root leads to them.
  std::vector<Id> order;
  std::vector<Binding> bindings;
  std::vector<Id> bindingOf;
  /// With one more at the end, where the references of the last one end.
  std::vector<Node> nodes;
  std::vector<Id> references;
  std::vector<std::string_view> texts;
  /// In order.
  std::vector<SourceMark> marks;
};

}  // namespace gca
