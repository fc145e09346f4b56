#pragma once

#include <nlohmann/json.hpp>

#include "model/sample.h"
#include "report/json_writer.h"

// The JSON form of a sample in triage results and stores. Reading throws nlohmann::json's exceptions.

namespace gca {

/// For each piece of program data, writes the disclosed text and, next to it, its constant part.
void writeTypedSample(const Sample& sample, JsonWriter& json);
Sample readTypedSample(const nlohmann::json& stored);

}  // namespace gca
