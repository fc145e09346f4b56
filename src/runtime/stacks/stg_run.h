#pragma once

#include <unordered_map>

#include "corefile/process/unwinder.h"
#include "runtime/cpu/stg_cpu.h"

namespace gca {

/// Haskell code pushes no C frames: all of it runs inside one large frame of the runtime's function StgRun.
struct StgRunFrame {
  /// The C stack pointer while Haskell code runs.
  Address haskellSp;
  /// The scheduler, which called StgRun.
  NativeFrame caller;
};

/// Finds StgRun's frames. StgRun has no symbol in most executables and no unwind table in many, so it is
/// recognised by its first instructions, which reserve the runtime's fixed amount of C stack.
class StgRunFinder {
 public:
  StgRunFinder(const Rts& rts, const Unwinder& unwinder) : rts_(rts), unwinder_(unwinder) {}

  /// The nearest frame whose `haskellSp` is at most `reach` bytes above `sp`.
  std::optional<StgRunFrame> above(Address sp, uint64_t reach) const;

  /// In an unregisterised build StgRun is a C loop that calls each piece of Haskell code in turn.
  bool isUnregisterisedLoop(const NativeFrame& frame) const;

 private:
  const std::optional<StgRunShape>& shapeCalledFrom(Address returnAddress) const;

  const Rts& rts_;
  const Unwinder& unwinder_;
  mutable std::unordered_map<Address, std::optional<StgRunShape>> shapes_;
};

}  // namespace gca
