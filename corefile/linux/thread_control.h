#pragma once

#include <sys/types.h>

#include <array>
#include <csignal>
#include <optional>
#include <string>

#include "support/address.h"

// The registers of a thread that ptrace has stopped.

namespace gca {

/// One of the CPU's own, so the program's code is never changed, and a child of it inherits none.
struct Breakpoint {
  /// Null for none.
  Address address;
  /// Stop at a write to that address: just after it, or on AArch64 just before.
  bool onWrite = false;
  /// The kernel counts the hits, and the thread does not stop. Only leased breakpoints can do that.
  bool onlyCounts = false;

  bool operator==(const Breakpoint&) const = default;
};
using Breakpoints = std::array<Breakpoint, 4>;

/// False if this CPU or kernel has none to give.
bool setBreakpoints(pid_t thread, const Breakpoints& breakpoints);
/// Which of them caused the thread's stop, for which the signal gave `address`.
std::optional<size_t> breakpointHit(pid_t thread, const Breakpoints& breakpoints, Address address);
/// Whether the thread would stop there again at once, unless it takes one step without them.
bool breakpointsNeedStep();

enum class ForcedCall : uint8_t { Exit, Exec };
using CallArguments = std::array<uint64_t, 3>;

/// Makes the thread call `exit_group` or `execve` when it goes on. That overwrites some of its code. It must
/// not be stopped inside a system call.
bool prepareCall(pid_t thread, ForcedCall call, const CallArguments& arguments);
/// The thread has stopped for a signal that one of its instructions caused. This makes it run that one again,
/// as it does by itself after a fault but not after a trap.
void repeatInstruction(pid_t thread, const siginfo_t& signal);

/// The content of the core's note of this type, such as NT_PRSTATUS; empty if there is none.
std::string readRegisterSet(pid_t thread, unsigned type);

}  // namespace gca
