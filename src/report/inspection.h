#pragma once

#include "model/inspection.h"
#include "report/json_writer.h"
#include "report/text_page.h"

namespace gca {

void writeText(const Inspection& inspection, TextPage& page);
void writeJson(const Inspection& inspection, JsonWriter& json);

}  // namespace gca
