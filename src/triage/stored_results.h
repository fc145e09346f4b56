#pragma once

#include <filesystem>

#include "model/triage_result.h"

namespace gca {

/// Reads what `writeJson` wrote, without the groups that it marked as gone. Throws InputError.
TriageResult readTriageResult(const std::filesystem::path& file);

/// Reads what `formatOutcome` wrote. Returns nothing if the line is incomplete.
std::optional<Outcome> parseOutcome(std::string_view line);

}  // namespace gca
