#pragma once

#include "support/clock.h"
#include "support/stream.h"

// Ubuntu's crash reports are lines of "Key: value". A long value goes on in lines that start with a space.

namespace gca {

bool isApportReport(std::string_view head);

/// The value of `CoreDump`, which is still compressed. `report` must outlive it. Throws InputError if there
/// is none. `date` gets the report's `Date`, which has no zone and is taken to be in this machine's.
std::unique_ptr<Stream> openApportCore(Stream& report, std::optional<RecordedTime>& date);

}  // namespace gca
