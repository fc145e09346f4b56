#pragma once

#include "analysis/trace/frame_namer.h"

namespace gca {

/// The part of a process that stays the same while it runs: its images, the layout of its runtime, and the
/// names of its code. A `Session` adds one snapshot of the threads and the heap. The commands that stop a
/// live process many times name all that they have seen through one `Program`.
class Program {
 public:
  /// `rts` is null if no layout table fits. `rts` and `process` must outlive this object.
  Program(const Process& process, const Rts* rts, NamingOptions options);

  Namer& namer() { return namer_; }
  /// Only for a program with an `rts`.
  FrameNamer& frameNamer() { return *frameNamer_; }
  /// The warnings from opening the program's files and from naming so far.
  std::vector<Warning> warnings() const;

 private:
  const Process& process_;
  Disassembler code_;
  Namer namer_;
  std::optional<FrameNamer> frameNamer_;
};

}  // namespace gca
