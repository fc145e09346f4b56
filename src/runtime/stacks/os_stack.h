#pragma once

#include "corefile/process/unwinder.h"
#include "runtime/stacks/interpreter.h"
#include "runtime/stacks/stg_run.h"

namespace gca {

struct CFrame {
  Address pc;
  Address sp;
  FoundBy foundBy = FoundBy::Registers;
  bool atCall = false;
  /// True for the kernel's frame between a signal handler and the code that it interrupted.
  bool signalFrame = false;
  /// True if frames may be missing between the previous frame and this one, because no unwind table covers
  /// them.
  bool lostBefore = false;
  uint64_t omittedBefore = 0;
};

/// A place where Haskell code is on a C stack: it is running there, or has called the C frames above.
struct Activation {
  /// Has no program counter if the C frames above could not be unwound.
  NativeFrame frame;
  /// The scheduler's frame below it.
  NativeFrame scheduler;
  /// The part of the C stack between the last frame with known registers and Haskell's frame. Haskell's
  /// registers may have been saved there.
  AddressRange unexplained;
  /// The C stack that the Haskell code has taken for itself.
  AddressRange spills;

  /// These are set by `pairWithThreads`.
  std::optional<size_t> thread;
  bool safeCall = false;
  /// True in a child of `forkProcess`, for Haskell code that the parent was in. Its thread is not in the
  /// child.
  bool inherited = false;

  /// True if a Haskell thread is here, but it could not be identified.
  bool lacksThread() const { return !thread && !inherited; }
};

/// Some C frames, innermost first, and the Haskell code that called the outermost of them.
struct StackSegment {
  std::vector<CFrame> frames;
  std::optional<Activation> activation;
};

/// The C stack of an OS thread.
struct OsStack {
  const OsThread* thread = nullptr;
  std::vector<StackSegment> segments;
  /// The innermost frames, with their registers.
  std::vector<NativeFrame> top;
  /// Why the walk ended before the thread's first function.
  std::string problem;
  /// True if a part of the stack that was not walked is large enough to hold the frame of StgRun.
  bool mayHideHaskell = false;
  /// The runtime's record of this OS thread, if it was found.
  Address task;
  /// True if the innermost C frames belong to the runtime, which C code has re-entered.
  bool reentered = false;
};

class OsStackWalker {
 public:
  /// Without `rts` only C frames are found. Each segment keeps at most `maxFrames`.
  OsStackWalker(const Process& process, const Rts* rts, size_t maxFrames);

  OsStack walk(const OsThread& thread) const;
  const Disassembler& code() const { return unwinder_.code(); }

 private:
  bool holdsHaskell(const Module& module) const;
  bool mayBeHaskell(Address pc) const;
  std::optional<Activation> activationAt(const NativeFrame& frame) const;
  std::optional<NativeFrame> callFromHaskell(const NativeFrame& frame, Address haskellSp) const;
  std::optional<StgRunFrame> nextStgRun(const NativeFrame& frame) const;

  const Process& process_;
  const Rts* rts_;
  size_t maxFrames_;
  Unwinder unwinder_;
  std::optional<StgRunFinder> stgRun_;
  std::optional<InterpreterFinder> interpreter_;
  /// Caches `holdsHaskell`, by the module's start address.
  mutable std::unordered_map<Address, bool> haskellModules_;
};

/// Whether a symbol is one that GHC gives to the code that it compiles.
bool isHaskellSymbol(std::string_view symbol);

/// Classifies code in a file that contains Haskell. `symbol` covers the code, or is null.
bool isHaskellCode(const Symbol* symbol, bool hasUnwindInfo);

}  // namespace gca
