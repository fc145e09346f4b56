#pragma once

#include "report/json_writer.h"
#include "report/text_page.h"
#include "report/view.h"

// The parts of a report for failures that leave no core dump: an uncaught exception, or exhausted memory.

namespace gca {

/// Formats a call site as `prettyCallStack` does.
std::string describeCall(const CallSite& call);

/// Writes the stack trace from which the report's exception was thrown, and the exception's `CallStack`.
void writeThrow(const ReportView& report, bool verbose, TextPage& page);
void writeTopOfCensus(const Census& census, TextPage& page);

/// These add members to the JSON object that is currently open.
void writeException(const ThrownException& exception, JsonWriter& json);
void writeTopOfCensus(const Census& census, JsonWriter& json);

}  // namespace gca
