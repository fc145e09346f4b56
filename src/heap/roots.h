#pragma once

#include "runtime/scene.h"
#include "values/objects.h"

namespace gca {

/// A reason for an object to be live that is not another object of the heap.
struct Root {
  enum class Kind : uint8_t { Frame, Thread, TopLevel, StablePointer, Weak };

  Kind kind = Kind::Thread;
  /// A thread's id, a top-level closure's address or a stable pointer's number.
  uint64_t which = 0;
  const InfoTable* frame = nullptr;

  bool operator==(const Root&) const = default;
  std::string_view kindName() const;
  std::string describe(Namer& namer, const ObjectNames& names) const;
};

/// Visits what threads and stable pointers hold. A frame is visited once with a null pointer, for its code.
void forEachRoot(const Scene& scene, std::vector<Warning>& warnings,
                 const std::function<void(const Root&, Address)>& visit);

/// Visits the pointers by which an object keeps others alive. A stack's frames are roots and a weak pointer
/// keeps nothing, so those are left out. Throws MissingMemory.
void forEachStrongPointer(const Rts& rts, const Closure& closure, const std::function<void(Address)>& visit);

}  // namespace gca
