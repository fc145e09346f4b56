#pragma once

#include "model/rebuilt.h"
#include "report/json_writer.h"
#include "report/text_page.h"

namespace gca {

/// Writes the member `rebuilt`, unless the list is empty.
void writeRebuilt(const std::vector<RebuiltReport>& rebuilt, JsonWriter& json);
/// Writes how much of each `--rebuilt` file matched. Unused files are skipped, because they already have a
/// warning.
void writeRebuilt(const std::vector<RebuiltReport>& rebuilt, TextPage& page);

}  // namespace gca
