#pragma once

#include "report/text_page.h"
#include "report/view.h"

namespace gca {

struct TextOptions {
  bool verbose = false;
  /// Print every thread's stack trace instead of grouping the threads.
  bool allThreads = false;
};

void writeText(const ReportView& report, const TextOptions& options, TextPage& page);

/// The lines under the summary: the runtime, the time and the size of the heap.
std::vector<std::string> contextOf(const Report& report);

/// Writes the crash message, or the part of it that may be shown.
void writeMessage(const ProgramText& message, bool isFormat, TextPage& page);

void writeWarnings(const std::vector<Warning>& warnings, TextPage& page);

}  // namespace gca
