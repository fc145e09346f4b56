#pragma once

#include "report/text_report.h"
#include "report/thread_traces.h"

namespace gca {

/// The threads of a report: those that matter in full, and the rest in groups.
void writeThreads(const ReportView& report, const TextOptions& options, TextPage& page);

/// The traces of the threads that died, or that a hang is about.
std::vector<ThreadTrace> principalTraces(const ReportView& report);

}  // namespace gca
