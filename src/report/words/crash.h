#pragma once

#include "model/report.h"

namespace gca {

/// "foreign-code", ...
std::string_view crashKindName(CrashKind kind);
/// "GHC 9.6.6, x86_64, threaded".
std::string describeLoop(const Site& thunk);
std::string describeRuntime(const RuntimeReport& runtime);
/// The report's first sentence.
std::string summaryOf(const Report& report);
/// Whole sentences on what the process shows.
std::vector<std::string> evidenceOf(const Report& report);

}  // namespace gca
