#pragma once

#include "support/clock.h"
#include "support/stream.h"

// Apport is Ubuntu's crash reporter. Its reports are lines of "Key: value", and a long value continues on
// lines that start with a space.

namespace gca {

bool isApportReport(std::string_view head);

/// A stream of the report's `CoreDump` field, decoded from base64 but still compressed. `report` must outlive
/// the stream. Throws InputError if there is no such field. Sets `date` from the `Date` field, which has no
/// time zone and is read as local time.
std::unique_ptr<Stream> openApportCore(Stream& report, std::optional<RecordedTime>& date);

}  // namespace gca
