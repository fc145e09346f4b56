#pragma once

#include "analysis/analyze.h"
#include "corefile/input/file_finder.h"
#include "model/triage_result.h"

namespace gca {

struct TriageOptions {
  /// Cores, archives and folders of either.
  std::vector<std::filesystem::path> paths;
  SearchPaths search;
  AnalysisOptions analysis;
  /// Keep no program data, not even in the store.
  bool redact = false;
  /// What gives names besides the files in `search`. A core in the store is read again when one is new.
  std::vector<std::string> nameSources;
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
