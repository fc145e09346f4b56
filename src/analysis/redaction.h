#pragma once

#include "corefile/process.h"
#include "model/report.h"

namespace gca {

/// Takes out thread labels, the crash message, and each word that the program's data may have supplied: a
/// wild address is often a piece of a string. Addresses near null, and those of memory that the process could
/// read, stay. So does the signature.
void redact(const Process& process, Report& report);

}  // namespace gca
