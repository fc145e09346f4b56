#pragma once

#include "report/text_report.h"

namespace gca {

/// The threads of a report: those that matter in full, and the rest in groups.
void writeThreads(const ReportView& report, const TextOptions& options, TextPage& page);

}  // namespace gca
