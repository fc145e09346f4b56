#pragma once

#include "runtime/stacks/stg_stack.h"

// All functions here except `tryBytesOf` throw MissingMemory. Each walk returns false if its visitor stopped
// it.

namespace gca {

/// Whether an object of this type is just a header, pointers and non-pointer words, with the counts in its
/// info table.
constexpr bool hasFixedLayout(ClosureType type) {
  return isConstructor(type) || isFunction(type) || (isThunk(type) && type != ClosureType::THUNK_SELECTOR) ||
         isMVar(type) || isMutVar(type);
}

uint64_t closureBytes(const Rts& rts, const Closure& closure);

struct Elements {
  Address first;
  uint64_t count = 0;
};

/// Returns nothing unless `array` is an array of pointers, small or not.
std::optional<Elements> elementsOf(const Rts& rts, const Closure& array);
/// The first bytes of a byte array. Returns nothing if it is not a byte array, or the bytes are not in the
/// core.
std::optional<std::string> tryBytesOf(const Rts& rts, const Closure& array, uint64_t most);

/// Receives the address of a field that holds a pointer to a closure.
using FieldVisitor = Visitor<Address>;

/// Visits the pointer fields of a closure or a frame. A stack chunk's frames are read from its saved stack
/// pointer. The static references of code are not visited.
bool forEachPointer(const Rts& rts, const Closure& closure, FieldVisitor visit);
bool forEachPointer(const Rts& rts, const StgFrame& frame, FieldVisitor visit);

/// Like `forEachPointer`, but visits the pointers' values instead of the addresses of their fields.
template <typename Holder, typename Visit>
bool forEachReferent(const Rts& rts, const Holder& holder, const Visit& visit) {
  return forEachPointer(rts, holder, [&](Address field) { return visit(rts.memory().pointer(field)); });
}

/// The frames of a suspended evaluation or a continuation.
bool forEachCapturedFrame(const Rts& rts, const Closure& closure, Visitor<const StgFrame&> visit);

}  // namespace gca
