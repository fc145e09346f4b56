#pragma once

#include <sys/types.h>

#include <array>
#include <csignal>
#include <optional>
#include <string>

#include "support/address.h"

// The registers of a thread that ptrace has stopped.

namespace gca {

/// A hardware breakpoint. The program's code is never changed, and its children inherit no breakpoints.
struct Breakpoint {
  /// Null for none.
  Address address;
  /// Makes this a watchpoint. The thread stops just after a write to the address, or on AArch64 just before.
  bool onWrite = false;
  /// The kernel counts the hits, and the thread does not stop. Only leased breakpoints can do that.
  bool onlyCounts = false;

  bool operator==(const Breakpoint&) const = default;
};
using Breakpoints = std::array<Breakpoint, 4>;

/// Returns false if this CPU or kernel offers no hardware breakpoints.
bool setBreakpoints(pid_t thread, const Breakpoints& breakpoints);
/// The index of the breakpoint that stopped the thread. `address` is the one that the signal reported.
std::optional<size_t> breakpointHit(pid_t thread, const Breakpoints& breakpoints, Address address);
/// Whether a thread must single-step with its breakpoints off, because it would otherwise hit the same one
/// again at once.
bool breakpointsNeedStep();

enum class ForcedCall : uint8_t { Exit, Exec };
using CallArguments = std::array<uint64_t, 3>;

/// Makes the thread call `exit_group` or `execve` when it resumes. This overwrites some of its code. The
/// thread must not be stopped inside a system call.
bool prepareCall(pid_t thread, ForcedCall call, const CallArguments& arguments);
/// For a thread that stopped for a signal caused by one of its instructions: makes it run that instruction
/// again. It would do so by itself after a fault, but not after a trap.
void repeatInstruction(pid_t thread, const siginfo_t& signal);

/// The content of the core's note of this type, such as NT_PRSTATUS; empty if there is none.
std::string readRegisterSet(pid_t thread, unsigned type);

}  // namespace gca
