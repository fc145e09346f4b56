#pragma once

#include "report/report.h"
#include "report/text_page.h"

namespace gca {

/// The threads of a report: those that matter in full, and the rest in groups. `all` prints each in full.
void writeThreads(const Report& report, bool verbose, bool all, TextPage& page);

}  // namespace gca
