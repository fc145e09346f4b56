#pragma once

#include <nlohmann/json.hpp>

#include "model/sample.h"
#include "report/json_writer.h"

// Samples as results and stores have them. The functions that read throw nlohmann's exceptions.

namespace gca {

/// Writes what is shown of the program's data, and beside it the constant part.
void writeTypedSample(const Sample& sample, JsonWriter& json);
Sample readTypedSample(const nlohmann::json& stored);

}  // namespace gca
