#pragma once

#include <filesystem>
#include <ostream>

#include "triage/result.h"

namespace gca {

/// A result has each sample both typed and as text. A store needs only the first, and a page only the second.
enum class JsonUse : uint8_t { Result, Store, Page };

/// `docs/triage.schema.json` describes these two.
void writeJson(const TriageResult& result, std::ostream& out, JsonUse use = JsonUse::Result);
/// A core a line, in the order of their paths.
void writeJsonLines(const TriageResult& result, std::ostream& out);

/// Reads what `writeJson` wrote, without the groups that were gone. Throws InputError.
TriageResult readTriageResult(const std::filesystem::path& file);

/// One line, as workers send it and the store keeps it. `key` says which file it is of.
std::string formatOutcome(const Outcome& outcome, const std::string& key);
/// Nothing if the line is not whole.
std::optional<Outcome> parseOutcome(std::string_view line);

}  // namespace gca
