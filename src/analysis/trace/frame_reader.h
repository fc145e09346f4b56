#pragma once

#include <functional>
#include <map>

#include "runtime/stacks/stg_stack.h"
#include "values/annotations.h"

// A Haskell stack becomes named frames in two steps. `FrameReader` copies what it needs from the stack and
// the heap while the process is stopped. `FrameNamer` then reads only code, so a live process can run
// meanwhile.

namespace gca {

/// Everything that determines the name of a frame. It contains no pointer into the heap.
struct FrameCode {
  Address infoPointer;
  /// The info pointer of a catch frame's handler.
  Address handler;
  /// The info pointer of the function whose entry was interrupted by a garbage collection, or of the thunk
  /// that a `-forig-thunk-info` frame records.
  Address savedCode;
  /// The interpreted code that runs when the frame is returned to. `FrameReader::NameBytecode` owns it.
  const Name* bytecode = nullptr;
  std::shared_ptr<const Annotation> annotation;

  auto operator<=>(const FrameCode&) const = default;
};

/// A frame of a Haskell stack before it is named.
struct RawFrame {
  FrameCode code;
  Address slot;
  ClosureType type = ClosureType::Invalid;
  uint32_t words = 0;
  /// As in `StgFrame`.
  uint64_t skippedWords = 0;
  uint64_t omittedBefore = 0;
};

/// Whether this is `bindIO` or `thenIO`. Interpreted IO is not inlined, so the rest of a `do` block waits in
/// a frame of one of those.
bool sequencesIo(const Name& name);

class FrameReader {
 public:
  /// Gives the name of the bytecode object at an address, or null. The name must outlive the frames.
  using NameBytecode = std::function<const Name*(Address bco)>;

  /// With a `namer`, the heap is read only for frames whose names call for it. This matters because `shrink`
  /// keeps every word that is read. Pass null if the process must not wait for names to load.
  FrameReader(const Rts& rts, const Disassembler& code, NameBytecode nameBytecode, Namer* namer);

  RawFrame read(const StgFrame& frame);
  /// Reads only what a profile shows: no handler and no program data. Frames that look the same compare
  /// equal.
  FrameCode readForProfile(const StgFrame& frame);

 private:
  /// The closure that `field` points to, or the function that it applies.
  Closure functionIn(Address field) const;
  Address handlerIn(Address field) const;
  Address originalThunk(const StgFrame& frame) const;
  const Name* bytecodeOf(const StgFrame& frame) const;

  const Rts& rts_;
  NameBytecode nameBytecode_;
  Namer* namer_;
  bool linksGhci_;
  AnnotationReader annotations_;
  /// Keyed by the annotation's constant text and its thunk.
  std::map<std::pair<std::string, Address>, std::shared_ptr<const Annotation>> profileAnnotations_;
};

}  // namespace gca
