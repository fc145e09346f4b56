#pragma once

#include "model/named_addresses.h"
#include "report/json_writer.h"
#include "report/text_page.h"

namespace gca {

/// The output follows `docs/name.schema.json`.
void writeJson(const NamedAddresses& named, JsonWriter& json);
/// One line for each address, and no warnings, so that it can be pasted beside its input.
void writeText(const NamedAddresses& named, TextPage& page);

}  // namespace gca
