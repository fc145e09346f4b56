#pragma once

#include <sys/types.h>

#include <array>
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

  bool operator==(const Breakpoint&) const = default;
};
using Breakpoints = std::array<Breakpoint, 4>;

/// False if this CPU or kernel has none to give.
bool setBreakpoints(pid_t thread, const Breakpoints& breakpoints);
/// Which of them caused the thread's stop, for which the signal gave `address`.
std::optional<size_t> breakpointHit(pid_t thread, const Breakpoints& breakpoints, Address address);
/// Whether the thread would stop there again at once, unless it takes one step without them.
bool breakpointsNeedStep();

/// Makes the thread end its process with this status when it goes on. That overwrites some of its code.
bool prepareExit(pid_t thread, int status);

/// The content of the core's note of this type, such as NT_PRSTATUS; empty if there is none.
std::string readRegisterSet(pid_t thread, unsigned type);

}  // namespace gca
