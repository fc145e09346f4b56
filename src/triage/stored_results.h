#pragma once

#include <filesystem>

#include "model/triage_result.h"

namespace gca {

/// Reads what `writeJson` wrote, without the groups that were gone. Throws InputError.
TriageResult readTriageResult(const std::filesystem::path& file);

/// Reads what `formatOutcome` wrote. Nothing if the line is not whole.
std::optional<Outcome> parseOutcome(std::string_view line);

}  // namespace gca
