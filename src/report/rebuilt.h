#pragma once

#include "model/rebuilt.h"
#include "report/json_writer.h"
#include "report/text_page.h"

namespace gca {

/// The member `rebuilt`, if there are any.
void writeRebuilt(const std::vector<RebuiltReport>& rebuilt, JsonWriter& json);
/// How much of each matched. One that was not used has a warning instead.
void writeRebuilt(const std::vector<RebuiltReport>& rebuilt, TextPage& page);

}  // namespace gca
