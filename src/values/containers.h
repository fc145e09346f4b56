#pragma once

#include "values/constructors.h"

// The lists, trees and mutable cells that are shown by what they hold. All that read throw MissingMemory.

namespace gca {

/// An MVar#, a TVar# or a MutVar#.
constexpr bool isCell(ClosureType type) {
  return isMVar(type) || type == ClosureType::TVAR || isMutVar(type);
}

/// Nothing for an empty MVar.
std::optional<Closure> contentOf(const Rts& rts, Constructors& constructors, const Closure& cell);

/// The cell in an `MVar`, a `TVar` or an `IORef`; false for any other object.
Closure boxedCell(Constructors& constructors, const Closure& box);

/// A Map, a Set or an IntMap.
bool isTree(Constructors& constructors, const Closure& closure);

struct TreeEntry {
  /// Of a Map, or of an IntMap; a Set has neither.
  std::optional<Closure> key;
  std::optional<int64_t> intKey;
  /// A branch that cannot be read stands as an entry of its own.
  Closure value;
};

/// Visits the entries in order. False if that stopped it, or the tree is too high to be a sound one.
bool forEachEntry(const Rts& rts, Constructors& constructors, const Closure& tree,
                  Visitor<const TreeEntry&> visit);

}  // namespace gca
