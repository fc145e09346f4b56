#pragma once

#include "model/sample.h"
#include "report/text_page.h"
#include "report/view.h"

namespace gca {

/// With what the view shows, and all of its frames. For a Sentry event, or a short text.
Sample sampleOf(const ReportView& report);

/// With its text both with and without program data, and its stacks cut short. For a triage result.
Sample storableSampleOf(Report report);

/// What happened, and the threads that it happened to.
void writeText(const Sample& sample, TextPage& page);

}  // namespace gca
