#pragma once

#include "corefile/process/unwinder.h"
#include "model/crash.h"

// A core dump does not contain the output of C code. These functions reconstruct it from the code's string
// constants, and from what printing leaves below the stack pointer.

namespace gca {

/// Plain text in the constant data of a loaded file.
std::optional<std::string> constantText(const Process& process, Address address);

/// The string constants whose addresses the function of `frame` loads in the last `reach` bytes before its
/// call.
std::vector<Address> stringsBeforeCall(const Process& process, const Disassembler& code,
                                       const NativeFrame& frame, uint64_t reach);

/// Whether `pointer` is in a register of `frame`, or in the stack space that its callees used.
bool liesNear(const Process& process, const NativeFrame& frame, Address pointer);

/// What the code of `frame` printed just before it called `abort` or `exit`.
std::optional<CrashMessage> printedBeforeCall(const Process& process, const Disassembler& code,
                                              const NativeFrame& frame, CrashMessage::Speaker speaker);

}  // namespace gca
