#pragma once

#include "runtime/heap/closure_layout.h"
#include "runtime/scene.h"

// The roots and edges of the heap graph. Anything that cannot be read adds a warning, so a result without
// warnings is complete.

namespace gca {

/// A garbage collection root: something other than a heap object that keeps an object alive.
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

/// The function, thunk or return point whose code a thread is running, or null. That code has no stack frame,
/// but it keeps the top-level values that it refers to alive.
const InfoTable* findRunningCode(const Scene& scene, const Tso& thread);

/// Each frame is also visited once with a null pointer, which stands for the frame's code.
using RootVisitor = Visitor<const Root&, Address>;

/// Visits what a thread's frames and registers point at, and the thread itself. `visit` may stop the walk of
/// the frames.
void forEachRootOf(const Scene& scene, const Tso& thread, std::vector<Warning>& warnings, RootVisitor visit);
void forEachStablePointer(const Rts& rts, std::vector<Warning>& warnings, RootVisitor visit);
/// Visits the roots of all threads, and the stable pointers.
void forEachRoot(const Scene& scene, std::vector<Warning>& warnings, RootVisitor visit);
/// The weak pointers on the runtime's lists that have not been finalized. All of their fields are in the
/// core.
std::vector<Address> findWeakPointers(const Scene& scene, std::vector<Warning>& warnings);

/// Visits the pointers by which an object keeps others alive. Stack frames are left out because they are
/// roots, and weak pointers because they keep nothing alive. Throws MissingMemory.
bool forEachStrongPointer(const Rts& rts, const Closure& closure, Visitor<Address> visit);

// Proving that an object is unreachable takes a conservative scan of every word that may be a root. Most of
// the words that these functions visit are not pointers, and many are stale.

/// Visits each word in which a running thread may hold a pointer that none of its frames describes.
void forEachWordInUse(const Scene& scene, const Tso& thread, Visitor<Address> visit);
/// Visits each word of the modules' data, from which evaluated top-level values point into the heap. The
/// runtime's own variables are left out. Returns false if `visit` stopped the walk, or if some Haskell data
/// is not in the core.
bool forEachStaticWord(const Rts& rts, Visitor<Address> visit);

}  // namespace gca
