#pragma once

#include "model/report.h"

namespace gca {

/// The name of a crash kind in JSON, such as "foreign-code".
std::string_view crashKindName(CrashKind kind);
/// A sentence that names the thunk behind a `<<loop>>` exception.
std::string describeLoop(const Site& thunk);
/// "GHC 9.6.6, x86_64, threaded".
std::string describeRuntime(const RuntimeReport& runtime);
/// The report's first sentence.
std::string summaryOf(const Report& report);
/// The evidence for the diagnosis, in whole sentences.
std::vector<std::string> evidenceOf(const Report& report);

}  // namespace gca
