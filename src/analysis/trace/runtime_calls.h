#pragma once

#include <span>

#include "report/report.h"

// Compiled code and primitives call the runtime's C for transactions, allocation, exceptions and much else.
// Those are no foreign calls of the program's.

namespace gca {

/// The frames of its OS thread above a Haskell thread's own, innermost first.
std::span<const Frame> calledFrames(const HaskellThreadReport& thread, const Report& report);

/// Whether C frames, innermost first, are the runtime's own work. A finalizer that it runs is not.
bool isRuntimeCall(std::span<const Frame> called);

/// Whether a C function that Haskell code has called may be one of the two that go round each safe call.
bool isSafeCallMachinery(const Site& site);

}  // namespace gca
