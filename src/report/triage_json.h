#pragma once

#include <ostream>

#include "model/triage_result.h"

namespace gca {

/// A result has each sample both typed and as text. A store needs only the first, and a page only the second.
enum class JsonUse : uint8_t { Result, Store, Page };

/// `docs/triage.schema.json` describes these two.
void writeJson(const TriageResult& result, std::ostream& out, JsonUse use = JsonUse::Result);
/// A core a line, in the order of their paths.
void writeJsonLines(const TriageResult& result, std::ostream& out);

/// One line, as workers send it and the store keeps it. `key` says which file it is of.
std::string formatOutcome(const Outcome& outcome, const std::string& key);

}  // namespace gca
