#pragma once

#include "runtime/rts.h"

namespace gca {

/// The two C functions of the runtime through which every exception passes, while the stack is still whole.
/// Both get the thread as their second argument, and the exception as their third. Null if not found.
struct RaisePoints {
  /// `raiseExceptionHelper`, for what a thread throws itself.
  Address synchronous;
  /// `raiseAsync`, for what another thread or the runtime throws to it.
  Address asynchronous;

  bool operator==(const RaisePoints&) const = default;
};

/// By symbols, or else on x86-64 by the info tables that only these functions use.
RaisePoints findRaisePoints(const Rts& rts);

struct Raise {
  Address thread;
  Address exception;
};

/// Reads the arguments at the first instruction of either raise point.
Raise raiseAt(const Registers& registers, const Memory& memory);

}  // namespace gca
