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

/// StgRun's frame, as offsets from the C stack pointer that Haskell code has.
struct StgRunShape {
  /// No StgRun saves more than this above the reserved area.
  static constexpr uint64_t largestSaveArea = 512;

  uint64_t returnSlot = 0;
  uint64_t callerSp = 0;
  std::map<unsigned, uint64_t> savedRegisters;
};

struct StgCpu {
  /// The registers that GHC keeps its machine in. Unregisterised builds use none.
  std::string_view base, sp, hp, r1;
  /// The instruction that loads a word.
  std::string_view load;
  /// The most instructions of a standard frame that only returns, or only tries its primitive again.
  size_t shortFrameLength = 0;
  /// How far into a call `scanReferences` places its target.
  unsigned callOperandOffset = 0;
  /// An address takes two instructions, between which a C compiler may put others.
  bool splitsAddresses = false;
  /// Code that may be loaded anywhere makes a call to learn its own address.
  bool callsForPc = false;
  /// Nothing unless the prologue of `function` is StgRun's.
  std::optional<StgRunShape> (*stgRunShape)(const Rts& rts, const Disassembler& code,
                                            Address function) = nullptr;

  static const StgCpu& of(Arch arch);
};

extern const StgCpu stgOnX86_64, stgOnI386, stgOnAArch64;

/// Haskell's stack pointer. Null if that register is lost.
Address stgSp(const Registers& registers);

/// On its way in from the scheduler or back from a call of the runtime, code loads the stack pointer that
/// the thread has saved. Until then the register holds nothing of the thread's.
bool isAboutToLoadSp(const Rts& rts, const Disassembler& code, Address pc);

/// Whether the code at `returnAddress` starts by giving back `bytes` of C stack. On x86 the native code
/// generator lowers the stack pointer just for a call, so this tells a live return address from a stale one.
bool releasesCStack(const Rts& rts, const Disassembler& code, Address returnAddress, uint64_t bytes);

}  // namespace gca
