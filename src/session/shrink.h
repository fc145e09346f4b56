#pragma once

#include "session/session.h"

namespace gca {

/// Of text that no report shows, a shrunk core has at most this many bytes in a row.
constexpr size_t longestTextLeft = 7;

/// All that a report says, as JSON.
using ReportDescriber = std::function<std::string(Report)>;

/// Writes a core with only what a report reads into a regular file, and proves that it gives the same report.
/// Throws InputError, with the reason, if it cannot.
void shrinkCore(const CoreFiles& files, FileFinder& finder, const Catalog& catalog, AnalysisOptions options,
                const ReportDescriber& describe, int descriptor);

/// Whether their frames, causes, deadlocks and signatures are the same. The frames of the system's libraries
/// do not count, as debug files add to them.
bool haveSameFindings(const Report& one, const Report& other);

}  // namespace gca
