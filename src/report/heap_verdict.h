#pragma once

#include "model/heap_damage.h"
#include "report/json_writer.h"
#include "report/text_page.h"

namespace gca {

void writeText(const HeapVerdict& verdict, size_t maxObjects, TextPage& page);
void writeJson(const HeapVerdict& verdict, JsonWriter& json);
/// Writes the verdict's members except its warnings, listing at most `maxObjects` corrupt objects.
void writeVerdictMembers(const HeapVerdict& verdict, size_t maxObjects, JsonWriter& json);

}  // namespace gca
