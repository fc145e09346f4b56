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
  /// The kernel's frame between a signal handler and the code that it interrupted.
  bool signalFrame = false;
  /// Frames may be missing between the one before and this one: no unwind table leads through them.
  bool lostBefore = false;
  uint64_t omittedBefore = 0;
};

/// A place where Haskell code is on a C stack: it is running there, or has called the C frames above.
struct Activation {
  /// With no program counter if the C frames above could not be unwound.
  NativeFrame frame;
  /// The scheduler's frame below it.
  NativeFrame scheduler;
  /// The C stack from the last frame with known registers up to Haskell's, where they may have been saved.
  AddressRange unexplained;
  /// The C stack that the Haskell code has taken for itself.
  AddressRange spills;

  /// These are set by `pairWithThreads`.
  std::optional<size_t> thread;
  bool safeCall = false;
  /// True in a child of `forkProcess`, for Haskell code that the parent was in. Its thread is not in the
  /// child.
  bool inherited = false;

  /// True if a Haskell thread is here, and nothing says which.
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
  /// A part that was not walked has room for the frame of StgRun.
  bool mayHideHaskell = false;
  /// The runtime's record of this OS thread, if it was found.
  Address task;
  /// The innermost C frames belong to the runtime, which C code has called into again.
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
  /// By where they start.
  mutable std::unordered_map<Address, bool> haskellModules_;
};

/// Whether a symbol is one that GHC gives to the code that it compiles.
bool isHaskellSymbol(std::string_view symbol);

/// Of code in a file that holds Haskell. `symbol` covers it, or is null.
bool isHaskellCode(const Symbol* symbol, bool hasUnwindInfo);

}  // namespace gca
