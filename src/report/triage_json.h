#pragma once

#include <ostream>

#include "model/triage_result.h"

namespace gca {

/// What the JSON is for. A result holds each sample both as structured data and as text. A store needs only
/// the structured form, and an HTML page only the text.
enum class JsonUse : uint8_t { Result, Store, Page };

/// The output of these two follows `docs/triage.schema.json`.
void writeJson(const TriageResult& result, std::ostream& out, JsonUse use = JsonUse::Result);
/// Writes one line per core, sorted by path.
void writeJsonLines(const TriageResult& result, std::ostream& out);

/// Formats an outcome as one line, which is how workers send it and how the store keeps it. `key` identifies
/// the core file.
std::string formatOutcome(const Outcome& outcome, const std::string& key);

}  // namespace gca
