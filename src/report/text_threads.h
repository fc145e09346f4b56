#pragma once

#include "report/text_report.h"
#include "report/thread_traces.h"

namespace gca {

/// Writes a report's threads: full stack traces for the relevant ones, and the rest in groups.
void writeThreads(const ReportView& report, const TextOptions& options, TextPage& page);

/// The stack traces of the threads that crashed, or that are involved in a hang.
std::vector<ThreadTrace> principalTraces(const ReportView& report);

}  // namespace gca
