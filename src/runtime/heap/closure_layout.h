#pragma once

#include "runtime/stacks/stg_stack.h"

// All but `tryBytesOf` throw MissingMemory. Each walk gives false if its visitor stopped it.

namespace gca {

/// Whether such an object is a header, pointers and words, as many of each as its info table says.
constexpr bool hasFixedLayout(ClosureType type) {
  return isConstructor(type) || isFunction(type) || (isThunk(type) && type != ClosureType::THUNK_SELECTOR) ||
         isMVar(type) || isMutVar(type);
}

uint64_t closureBytes(const Rts& rts, const Closure& closure);

struct Elements {
  Address first;
  uint64_t count = 0;
};

/// Nothing unless it is an array of pointers, small or not.
std::optional<Elements> elementsOf(const Rts& rts, const Closure& array);
/// The first bytes of a byte array. Nothing if it is none, or they are not in the core.
std::optional<std::string> tryBytesOf(const Rts& rts, const Closure& array, uint64_t most);

/// Gets the address of a field that holds a pointer to a closure.
using FieldVisitor = Visitor<Address>;

/// A stack chunk's frames are read from its saved stack pointer. What code refers to statically is not
/// visited.
bool forEachPointer(const Rts& rts, const Closure& closure, FieldVisitor visit);
bool forEachPointer(const Rts& rts, const StgFrame& frame, FieldVisitor visit);

/// Visits the pointers themselves, and not their fields.
template <typename Holder, typename Visit>
bool forEachReferent(const Rts& rts, const Holder& holder, const Visit& visit) {
  return forEachPointer(rts, holder, [&](Address field) { return visit(rts.memory().pointer(field)); });
}

/// The frames of a suspended evaluation or a continuation.
bool forEachCapturedFrame(const Rts& rts, const Closure& closure, Visitor<const StgFrame&> visit);

}  // namespace gca
