#pragma once

#include <functional>

#include "runtime/stacks/stg_stack.h"

namespace gca {

/// The size of a heap object. Throws MissingMemory.
uint64_t closureBytes(const Rts& rts, const Closure& closure);

/// Gets the address of a field that holds a pointer to a closure.
using FieldVisitor = std::function<void(Address field)>;

/// These throw MissingMemory. A stack chunk's frames are read from its saved stack pointer. What code refers
/// to statically is not visited.
void forEachPointer(const Rts& rts, const Closure& closure, const FieldVisitor& visit);
void forEachPointer(const Rts& rts, const StgFrame& frame, const FieldVisitor& visit);

/// The frames of a suspended evaluation or a continuation. Throws MissingMemory.
void forEachCapturedFrame(const Rts& rts, const Closure& closure,
                          const std::function<void(const StgFrame&)>& visit);

}  // namespace gca
