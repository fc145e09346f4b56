#pragma once

#include "session/session.h"

namespace gca {

/// The longest run of text, in bytes, that a shrunk core may keep although no report shows it.
constexpr size_t longestTextLeft = 7;

/// All that a report says, as JSON.
using ReportDescriber = std::function<std::string(Report)>;

/// Writes to the regular file `descriptor` a core dump with only the memory that a report reads, and verifies
/// that it gives the same report. Throws InputError, with the reason, if it cannot.
void shrinkCore(const CoreFiles& files, FileFinder& finder, const Catalog& catalog, AnalysisOptions options,
                const ReportDescriber& describe, int descriptor);

/// Whether two reports have the same frames, causes, deadlocks and signatures. Frames in system libraries are
/// ignored, because debug files can add to them.
bool haveSameFindings(const Report& one, const Report& other);

}  // namespace gca
