#pragma once

#include "corefile/process/unwinder.h"
#include "model/crash.h"

// What C code has printed is gone from a core. Its constants, and the traces that printing leaves below the
// stack pointer, tell what it was.

namespace gca {

/// Plain text in the constant data of a loaded file.
std::optional<std::string> constantText(const Process& process, Address address);

/// The constant strings whose addresses the code loads in the last `reach` bytes of its function before the
/// call.
std::vector<Address> stringsBeforeCall(const Process& process, const Disassembler& code,
                                       const NativeFrame& frame, uint64_t reach);

/// Whether a register of `frame`, or the stack that its callees have used, has this pointer.
bool liesNear(const Process& process, const NativeFrame& frame, Address pointer);

/// What the code of `frame` printed just before it made its call, of `abort` or `exit`.
std::optional<CrashMessage> printedBeforeCall(const Process& process, const Disassembler& code,
                                              const NativeFrame& frame, CrashMessage::Speaker speaker);

}  // namespace gca
