#pragma once

#include "runtime/rts.h"

namespace gca {

/// A Haskell stack is a chain of heap objects, each a chunk of frames.
struct StackChunk {
  Address object;
  /// The frames run from the stack pointer up to the end of this.
  AddressRange space;
  /// As the thread last saved it: stale while it runs.
  Address savedSp;

  /// Where its last frame is, if that links to another chunk.
  Address underflowSlot(const Layout& layout) const {
    return space.end - layout.word - layout.underflowNext.offset;
  }
  /// Nothing if no sound chunk is there.
  static std::optional<StackChunk> read(const Rts& rts, Address pointer);
};

struct StgFrame {
  /// Where its return address lies.
  Address slot;
  const InfoTable* info = nullptr;
  uint64_t words = 0;
  /// The damaged words that were passed over to reach it.
  uint64_t skippedWords = 0;
  uint64_t omittedBefore = 0;
};

/// The frame at `slot`, if one is there and ends by `end`.
std::optional<StgFrame> stgFrameAt(const Rts& rts, Address slot, Address end);

/// The first slot from `from` on where a run of frames starts that is too regular to be chance.
std::optional<Address> findSoundFrames(const Rts& rts, Address from, const StackChunk& chunk);

struct WalkEnd {
  bool reachedStop = false;
  /// Why it ended elsewhere, or what damage it passed over.
  std::string problem;
};

/// Visits each frame from `sp` outwards, across chunks and without their underflow frames. A walk that
/// `visit` stops has not reached the stop frame, and has no problem.
WalkEnd walkStgStack(const Rts& rts, StackChunk chunk, Address sp, Visitor<const StgFrame&> visit);

}  // namespace gca
