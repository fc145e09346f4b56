#pragma once

#include "runtime/rts.h"

namespace gca {

/// A Haskell stack is a chain of heap objects, each a chunk of frames.
struct StackChunk {
  Address object;
  /// The stack area. The frames run from the stack pointer up to its end.
  AddressRange space;
  /// The stack pointer that the thread last saved. It is stale while the thread runs.
  Address savedSp;

  /// The address of the chunk's underflow frame, if it links to another chunk.
  Address underflowSlot(const Layout& layout) const {
    return space.end - layout.word - layout.underflowNext.offset;
  }
  /// Returns nothing if no valid chunk is there.
  static std::optional<StackChunk> read(const Rts& rts, Address pointer);
};

struct StgFrame {
  /// The address of the stack slot that holds the frame's return address.
  Address slot;
  const InfoTable* info = nullptr;
  uint64_t words = 0;
  /// The number of corrupt words that were skipped to reach this frame.
  uint64_t skippedWords = 0;
  uint64_t omittedBefore = 0;
};

/// The frame at `slot`, if one is there and ends by `end`.
std::optional<StgFrame> stgFrameAt(const Rts& rts, Address slot, Address end);

/// The first slot at or after `from` that starts a run of frames too regular to be a coincidence.
std::optional<Address> findSoundFrames(const Rts& rts, Address from, const StackChunk& chunk);

struct WalkEnd {
  bool reachedStop = false;
  /// Why the walk ended before the stop frame, or what corruption it skipped.
  std::string problem;
};

/// Visits each frame from `sp` outwards, across chunks and without their underflow frames. If `visit` stops
/// the walk, `reachedStop` is false and `problem` is empty.
WalkEnd walkStgStack(const Rts& rts, StackChunk chunk, Address sp, Visitor<const StgFrame&> visit);

}  // namespace gca
