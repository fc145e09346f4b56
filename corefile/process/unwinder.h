#pragma once

#include <functional>

#include "corefile/cpu/disassembler.h"
#include "corefile/process/process.h"
#include "support/found_by.h"

namespace gca {

/// A frame of the C stack.
struct NativeFrame {
  Registers registers;
  FoundBy foundBy = FoundBy::Registers;
  /// True if the program counter is a return address. Otherwise it is where the code was stopped.
  bool atCall = false;

  Address pc() const { return registers.pc(); }
  Address sp() const { return registers.sp(); }
  /// An address inside the instruction that this frame is running.
  Address place() const { return atCall ? pc() - 1 : pc(); }
};

struct CallerSearch {
  std::optional<NativeFrame> caller;
  /// True for the kernel's frame between a signal handler and the code that the signal interrupted.
  bool signalFrame = false;
  /// Why there is no caller; empty at the true end of the stack.
  std::string problem;
};

/// Finds the caller of a C frame. Each step moves up the stack, except for a signal frame.
class Unwinder {
 public:
  Unwinder(const Process& process, GuestLanguage guest)
      : process_(process), guest_(guest), code_(process.platform.arch, *process.memory) {}

  const Disassembler& code() const { return code_; }
  bool hasUnwindInfo(Address address) const;
  /// Whether a call instruction directly precedes `address`, as far as the available files show.
  bool mayBeReturnAddress(Address address) const;

  /// Tries these in order: unwind tables, following the code to its return, the return address that a call
  /// has just left, and the frame pointer.
  CallerSearch callerOf(const NativeFrame& frame) const;
  /// The last resort, a stack scan. Stacks are full of stale return addresses, so it takes the first one in
  /// `range` from which unwind tables lead to the end of the stack, or to a frame for which `isGoal` is true.
  std::optional<NativeFrame> scanForCaller(const NativeFrame& frame, AddressRange range,
                                           const std::function<bool(const NativeFrame&)>& isGoal) const;

 private:
  std::optional<CallerSearch> byTables(const NativeFrame& frame) const;
  std::optional<CallerSearch> bySignalFrame(const NativeFrame& frame) const;
  std::optional<NativeFrame> byEpilogue(const NativeFrame& frame) const;
  std::optional<NativeFrame> byFreshCall(const NativeFrame& frame) const;
  std::optional<NativeFrame> byFramePointer(const NativeFrame& frame) const;
  bool leadsOn(NativeFrame frame, const std::function<bool(const NativeFrame&)>& isGoal) const;
  Address stripped(Address address) const { return Address(address.value() & process_.codeAddressMask); }

  const Process& process_;
  GuestLanguage guest_;
  Disassembler code_;
};

}  // namespace gca
