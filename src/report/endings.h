#pragma once

#include "report/json_writer.h"
#include "report/text_page.h"
#include "report/view.h"

// The parts of a report that only deaths with no core have.

namespace gca {

/// As `prettyCallStack` writes it.
std::string describeCall(const CallSite& call);

/// The stack from which the report's exception was thrown, and its call stack.
void writeThrow(const ReportView& report, bool verbose, TextPage& page);
void writeTopOfCensus(const Census& census, TextPage& page);

/// These write members of the object that is open.
void writeException(const ThrownException& exception, JsonWriter& json);
void writeTopOfCensus(const Census& census, JsonWriter& json);

}  // namespace gca
