#pragma once

#include "model/facts.h"
#include "naming/namer.h"
#include "runtime/scene.h"

namespace gca {

class Interfaces;

/// Visits the pointers of a Haskell frame.
void forEachHeld(const Rts& rts, const Frame& frame, Visitor<Address> visit);
/// The first few non-pointer words of a frame, if the frame belongs to the program.
std::vector<uint64_t> unboxedWords(const Rts& rts, const Frame& frame);

/// Adds the `HasCallStack` entries that frames hold. Each is given once in a thread, at its outermost frame.
void addCallStacks(const Scene& scene, Facts& facts);

/// Adds program data: what frames keep alive, and what is in the MVars and TVars that threads wait on.
void addValues(const Scene& scene, Namer& namer, Interfaces* interfaces, Facts& facts);

}  // namespace gca
