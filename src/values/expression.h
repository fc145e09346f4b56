#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace gca {

/// A node of a value that has been read from the heap. Nodes may be shared, and may form cycles.
struct Expression {
  enum class Form : uint8_t {
    Atom,       ///< `text` as it is
    Character,  ///< `codePoint`
    Apply,      ///< `text`, then the parts
    Record,     ///< `text`, then the parts with their `labels`
    Tuple,
    Cons,  ///< head and tail
    Items  ///< `text`, then the parts in brackets
  };

  Form form = Form::Atom;
  std::string text;
  uint32_t codePoint = 0;
  /// Indices of other nodes.
  std::vector<size_t> parts;
  std::vector<std::string> labels;
};

/// Haskell source for node 0, with a `let` for each node that several others refer to.
std::string showExpression(const std::vector<Expression>& nodes);

/// A string literal. What is not printable is escaped as `show` does it.
std::string showString(const std::vector<uint32_t>& codePoints);

}  // namespace gca
