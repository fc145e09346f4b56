#pragma once

#include "corefile/process.h"

namespace gca {

/// Why a thread last entered the kernel. That may be long ago, and harmless, as most page faults are.
struct MachException {
  enum class Kind {
    /// The core has no exception state, or a blank one.
    Untold,
    PageFault,
    Protection,
    Misaligned,
    IllegalInstruction,
    /// Its number on x86 is 0, which is also what a blank state has.
    DivisionOrBlank,
    FloatingPoint,
    Breakpoint,
    SystemCall,
    Other,
  };

  Kind kind = Kind::Untold;
  /// These two are of a page fault.
  Address address;
  bool writes = false;
};

struct MachThread {
  Registers registers;
  MachException exception;
};

/// From an `LC_THREAD` command. Nothing if it has no general registers.
std::optional<MachThread> readMachThread(Bytes command, Arch arch);

}  // namespace gca
