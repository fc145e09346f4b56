#pragma once

#include "runtime/heap/closure_layout.h"
#include "runtime/scene.h"

// The roots and edges of the heap. What cannot be read gives a warning, so with none the answer is whole.

namespace gca {

/// A reason for an object to be live that is not another object of the heap.
struct Root {
  enum class Kind : uint8_t { Frame, Thread, TopLevel, StablePointer, Weak };

  Kind kind = Kind::Thread;
  /// A thread's id, a top-level closure's address or a stable pointer's number.
  uint64_t which = 0;
  const InfoTable* frame = nullptr;
  /// True for a register or one of the innermost frames of a running thread. Its pointer may be stale.
  bool unsettled = false;

  bool operator==(const Root&) const = default;
};

/// Running code reuses the slots of this many innermost frames before it replaces their return addresses.
constexpr unsigned unsettledFrames = 2;

/// The function, thunk or return point whose code a thread is in, or null. No frame stands for that code, but
/// it keeps the top-level values that it refers to.
const InfoTable* findRunningCode(const Scene& scene, const Tso& thread);

/// A frame is visited once with a null pointer, for its code.
using RootVisitor = Visitor<const Root&, Address>;

/// What a thread's frames and registers hold, and the thread itself. `visit` may stop it among the frames.
void forEachRootOf(const Scene& scene, const Tso& thread, std::vector<Warning>& warnings, RootVisitor visit);
void forEachStablePointer(const Rts& rts, std::vector<Warning>& warnings, RootVisitor visit);
/// Both of those, for all threads.
void forEachRoot(const Scene& scene, std::vector<Warning>& warnings, RootVisitor visit);
/// Those on the runtime's lists that have not been finalized. All their fields are in the core.
std::vector<Address> findWeakPointers(const Scene& scene, std::vector<Warning>& warnings);

/// Visits the pointers by which an object keeps others alive. A stack's frames are roots and a weak pointer
/// keeps nothing, so those are left out. Throws MissingMemory.
bool forEachStrongPointer(const Rts& rts, const Closure& closure, Visitor<Address> visit);

// To show that nothing can reach an object takes every word that may be a root. Most of these are no
// pointers, and many are stale.

/// Each in which a running thread may have a pointer that none of its frames describes.
void forEachWordInUse(const Scene& scene, const Tso& thread, Visitor<Address> visit);
/// Each of the modules' data, from which evaluated top-level values point into the heap. Without the
/// runtime's own variables. False if `visit` stopped it, or if some of Haskell's is not in the core.
bool forEachStaticWord(const Rts& rts, Visitor<Address> visit);

}  // namespace gca
