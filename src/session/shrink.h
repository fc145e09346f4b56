#pragma once

#include "session/session.h"

namespace gca {

struct ShrunkCore {
  Descriptor file;
  /// Of the whole core.
  Report report;
  /// Where the small one says less, or may hold more, than it should.
  std::vector<Warning> warnings;
};

/// Writes a core with only what a report reads into a nameless file, and checks that by a report of its own.
/// Throws InputError.
ShrunkCore shrinkCore(const CoreFiles& files, FileFinder& finder, const Catalog& catalog,
                      const AnalysisOptions& options);

/// "frames", "cause", "deadlocks" or "signature": the first that differs. Empty if none does. The frames of
/// the system's libraries count only `withSystem`, as debug files add to them.
std::string_view differenceOf(const Report& one, const Report& other, bool withSystem = true);

}  // namespace gca
