#pragma once

#include "naming/rebuilt/code_flow.h"

namespace gca {

/// A file's code and the constants that it uses, with addresses replaced by references between nodes. The
/// blocks are the first nodes. Static constructors, strings and imports follow.
struct CodeGraph {
  using Id = uint32_t;
  static constexpr Id none = UINT32_MAX;

  struct Node {
    /// `shape` hashes the node's own content. `deepShape` also covers the nodes that it reaches in a few
    /// steps.
    uint64_t shape = 0;
    uint64_t deepShape = 0;
    uint32_t firstReference = 0;
    /// How much evidence a match of this node is: about one for each instruction.
    uint32_t weight = 0;
  };

  /// The blocks of one top-level function or thunk, which GHC keeps together: first its local closures and
  /// then its own code, each with its return points. Any other kind of block is a binding by itself.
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

  /// A source location embedded in the program, for a `CallStack` or the message of a failed pattern match.
  struct SourceMark {
    std::string_view file;
    uint64_t line = 0;

    auto operator<=>(const SourceMark&) const = default;
  };

  virtual ~CodeGraph() = default;

  /// The instructions of a block, in the order in which they run. The result lasts until the next call.
  virtual const std::vector<CodeFlow::Step>& instructionsOf(Id block) const = 0;

  bool isBlock(Id node) const { return node < blocks.size(); }
  std::span<const Id> referencesOf(Id node) const {
    return std::span(references)
        .subspan(nodes[node].firstReference, nodes[node + 1].firstReference - nodes[node].firstReference);
  }
  /// Empty unless the node is a string.
  std::string_view textOf(Id node) const { return isBlock(node) ? "" : texts[node - blocks.size()]; }

  /// The file's path, for messages.
  std::string path;
  std::vector<CodeBlock> blocks;
  /// A permutation of the blocks. Within each binding's range, they are in the order of reaching them from
  /// its root.
  std::vector<Id> order;
  std::vector<Binding> bindings;
  std::vector<Id> bindingOf;
  /// Has a sentinel at the end, which marks where the last node's references end.
  std::vector<Node> nodes;
  std::vector<Id> references;
  std::vector<std::string_view> texts;
  /// Sorted by file and line.
  std::vector<SourceMark> marks;

 protected:
  /// Computes the deep shapes, the bindings and their order, once blocks, nodes and references are filled in.
  void findBindings();
};

/// The graph of an executable or a shared library.
struct FileGraph final : CodeGraph {
  /// `itsFile` must outlive this.
  explicit FileGraph(const NamedFile& itsFile);

  const std::vector<CodeFlow::Step>& instructionsOf(Id block) const override { return flow.trace(block); }

  const NamedFile& file;
  mutable CodeFlow flow{file, blocks};
  /// `CodeFlow::layoutOf` for each block.
  std::vector<uint64_t> layouts;
};

}  // namespace gca
