#pragma once

#include "model/heap_holdings.h"
#include "report/json_writer.h"

namespace gca {

/// The output follows `docs/heap.schema.json`.
void writeJson(const Census& census, JsonWriter& json);
void writeJson(const ShownValue& shown, JsonWriter& json);
void writeJson(const Retention& retention, JsonWriter& json);
void writeJson(const Neighbourhood& graph, JsonWriter& json);
void writeJson(const HeapExplanation& explanation, JsonWriter& json);
void writeJson(const HeapGrowth& growth, JsonWriter& json);

void writePathMembers(const RetainingPath& path, JsonWriter& json);
/// Writes the member `census`, which also appears in crash reports.
void writeCensusRows(const Census& census, JsonWriter& json);

}  // namespace gca
