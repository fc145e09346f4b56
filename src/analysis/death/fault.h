#pragma once

#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

/// In a description, this follows ", DISTANCE ".
constexpr std::string_view pastHeapEnd = "past the end of the Haskell heap";

/// What the CPU refused to do.
struct Fault {
  /// "a write to 0x10, a null pointer plus 16"; empty if there was no fault, or the signal's code says all.
  std::string description;
  bool stackOverflow = false;
  /// How many of the crashed thread's innermost C frames belong to a signal handler that ran after the fault.
  size_t handlerFrames = 0;
};

/// How far an address is above or below null, if it is near enough to be a field or an element of a null
/// pointer.
std::optional<int64_t> distanceFromNull(Arch arch, Address address);

/// Fills in the address, access and instruction of `crash`, with evidence, from the thread that took
/// `signal`.
Fault describeFault(const Scene& scene, const OsStack& stack, const Signal& signal, Crash& crash);

}  // namespace gca
