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
  /// The program counter is a return address. Otherwise it is where the code was stopped.
  bool atCall = false;

  Address pc() const { return registers.pc(); }
  Address sp() const { return registers.sp(); }
  /// An address inside the instruction that this frame is running.
  Address place() const { return atCall ? pc() - 1 : pc(); }
};

struct CallerSearch {
  std::optional<NativeFrame> caller;
  /// The frame is the kernel's, between a signal handler and the code that the signal interrupted.
  bool signalFrame = false;
  /// Why there is no caller; empty at the true end of the stack.
  std::string problem;
};

/// Finds the caller of a C frame. Each step moves up the stack, but for a signal frame.
class Unwinder {
 public:
  Unwinder(const Process& process, GuestLanguage guest)
      : process_(process), guest_(guest), code_(process.platform.arch, *process.memory) {}

  const Disassembler& code() const { return code_; }
  bool hasUnwindInfo(Address address) const;
  /// Whether a call instruction stands just before `address`, as far as the files at hand can tell.
  bool mayBeReturnAddress(Address address) const;

  /// By unwind tables, else by the code up to its return, else by what a call has just left behind, else by
  /// the frame pointer.
  CallerSearch callerOf(const NativeFrame& frame) const;
  /// The last resort: the first word in `range` that is a return address from which unwind tables lead all
  /// the way to the end of the stack, or to a frame that `isGoal`. Stacks are full of stale return addresses.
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
