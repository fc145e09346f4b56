#pragma once

#include "corefile/process/process.h"
#include "model/report.h"

namespace gca {

/// Fills in the process's initial arguments and environment, from the end of its first thread's stack.
void addInvocation(const Process& process, ProcessReport& report);

}  // namespace gca
