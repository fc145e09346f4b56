#pragma once

#include "corefile/process/process.h"
#include "model/report.h"

namespace gca {

/// Fills in the arguments and the environment that the process started with, from the end of its first stack.
void addInvocation(const Process& process, ProcessReport& report);

}  // namespace gca
