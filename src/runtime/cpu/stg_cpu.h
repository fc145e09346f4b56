#pragma once

#include <map>

#include "corefile/cpu/disassembler.h"
#include "runtime/rts.h"

// GHC's conventions on each CPU. To port, once corefile/cpu/ knows the CPU:
//   1. fill in a StgCpu in a file of its own, from stg/MachRegs.h and rts/StgCRun.c, and add it to `of`;
//   2. generate its layout tables (docs/adding-a-ghc.md);
//   3. with --explain, check the activations of stripped cores in Haskell code and in both kinds of call;
//   4. check that standard_frames.cpp knows the stripped runtime's frames by the same names as its symbols.

namespace gca {

/// The layout of StgRun's frame, as offsets from the C stack pointer while Haskell code runs.
struct StgRunShape {
  /// No StgRun saves more than this above the reserved area.
  static constexpr uint64_t largestSaveArea = 512;

  uint64_t returnSlot = 0;
  uint64_t callerSp = 0;
  std::map<unsigned, uint64_t> savedRegisters;
};

struct StgCpu {
  /// The CPU registers that hold the STG machine's registers. Unregisterised builds use none.
  std::string_view base, sp, hp, r1;
  /// The mnemonic of the instruction that loads a word.
  std::string_view load;
  /// The maximum number of instructions in a standard frame that only returns, or only retries its primop.
  size_t shortFrameLength = 0;
  /// The offset within a call instruction at which `scanReferences` reports its target.
  unsigned callOperandOffset = 0;
  /// True if loading an address takes two instructions, between which a C compiler may put others.
  bool splitsAddresses = false;
  /// True if position-independent code makes a call to learn its own address.
  bool callsForPc = false;
  /// Returns nothing unless `function` starts with StgRun's prologue.
  std::optional<StgRunShape> (*stgRunShape)(const Rts& rts, const Disassembler& code,
                                            Address function) = nullptr;

  static const StgCpu& of(Arch arch);
};

extern const StgCpu stgOnX86_64, stgOnI386, stgOnAArch64;

/// Haskell's stack pointer. Null if unwinding has lost that register.
Address stgSp(const Registers& registers);

/// Whether the code at `pc` is about to load the thread's saved stack pointer, as it does when it is entered
/// from the scheduler or returns from a call to the runtime. Until then the register does not point into the
/// thread's stack.
bool isAboutToLoadSp(const Rts& rts, const Disassembler& code, Address pc);

/// Whether the code at `returnAddress` starts by popping `bytes` of C stack. On x86 the native code generator
/// lowers the stack pointer only for the duration of a call, so this tells a live return address from a stale
/// one.
bool releasesCStack(const Rts& rts, const Disassembler& code, Address returnAddress, uint64_t bytes);

}  // namespace gca
