#pragma once

#include "model/heap_damage.h"
#include "report/json_writer.h"
#include "report/text_page.h"

namespace gca {

void writeText(const HeapVerdict& verdict, size_t maxObjects, TextPage& page);
void writeJson(const HeapVerdict& verdict, JsonWriter& json);
/// Without its warnings, and with at most so many corrupt objects.
void writeVerdictMembers(const HeapVerdict& verdict, size_t maxObjects, JsonWriter& json);

}  // namespace gca
