#pragma once

#include "report/json_writer.h"
#include "report/view.h"

namespace gca {

constexpr uint64_t schemaVersion = 1;

/// The output follows `docs/report.schema.json`.
void writeJson(const ReportView& report, JsonWriter& json);

/// These write the parts of a report that other JSON documents reuse.
void writeRuntimeMembers(const RuntimeReport& runtime, JsonWriter& json);
void writeCallSiteMembers(const CallSite& call, JsonWriter& json);
void writePlaceMembers(const Site& site, JsonWriter& json);
void writeFrameMembers(const Frame& frame, JsonWriter& json);
void writeWarnings(const std::vector<Warning>& warnings, JsonWriter& json);

}  // namespace gca
