#pragma once

#include "model/sample.h"
#include "report/text_page.h"
#include "report/view.h"

namespace gca {

/// Builds a sample with the data that the view discloses and with all frames, for a Sentry event or a short
/// text.
Sample sampleOf(const ReportView& report);

/// Builds a sample for a triage result. It keeps its text both with and without program data, and its stack
/// traces are shortened.
Sample storableSampleOf(Report report);

/// Writes the summary, the evidence and the stack traces of the threads involved.
void writeText(const Sample& sample, TextPage& page);

}  // namespace gca
