#pragma once

#include "report/text_page.h"
#include "report/view.h"

namespace gca {

struct TextOptions {
  bool verbose = false;
  /// Each thread in full, not in groups.
  bool allThreads = false;
  /// Only what happened, and the threads that it happened to.
  bool brief = false;
};

void writeText(const ReportView& report, const TextOptions& options, TextPage& page);

void writeWarnings(const std::vector<Warning>& warnings, TextPage& page);

}  // namespace gca
