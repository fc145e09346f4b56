#pragma once

#include "analysis/analyze.h"
#include "corefile/files/file_finder.h"
#include "triage/result.h"

namespace gca {

struct TriageOptions {
  /// Cores, archives and folders of either.
  std::vector<std::filesystem::path> paths;
  SearchPaths search;
  AnalysisOptions analysis;
  size_t jobs = 1;
  /// For one core.
  double seconds = 300;
  Shard shard;
  /// Empty to keep nothing.
  std::filesystem::path store;
};

/// A core that cannot be read is listed as failed. Throws InputError only where the run itself cannot go on.
TriageResult triage(const TriageOptions& options, const Catalog& catalog);

}  // namespace gca
