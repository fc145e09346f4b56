#pragma once

#include "values/constructors.h"

// Lists, trees and mutable cells, which are shown by their contents. Functions that read memory throw
// MissingMemory.

namespace gca {

/// An MVar#, a TVar# or a MutVar#.
constexpr bool isCell(ClosureType type) {
  return isMVar(type) || type == ClosureType::TVAR || isMutVar(type);
}

/// Returns nothing for an empty MVar.
std::optional<Closure> contentOf(const Rts& rts, Constructors& constructors, const Closure& cell);

/// The cell in an `MVar`, a `TVar` or an `IORef`. For any other object, the result converts to false.
Closure boxedCell(Constructors& constructors, const Closure& box);

/// A Map, a Set or an IntMap.
bool isTree(Constructors& constructors, const Closure& closure);

struct TreeEntry {
  /// `key` is set for a Map, and `intKey` for an IntMap. A Set has neither.
  std::optional<Closure> key;
  std::optional<int64_t> intKey;
  /// A subtree that cannot be read appears as a single entry.
  Closure value;
};

/// Visits the entries in order. Returns false if `visit` stopped the walk, or the tree is too deep to be
/// valid.
bool forEachEntry(const Rts& rts, Constructors& constructors, const Closure& tree,
                  Visitor<const TreeEntry&> visit);

}  // namespace gca
