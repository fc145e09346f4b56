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
  /// The sources of names other than the files in `search`. A stored core dump is read again if one of them
  /// is new.
  std::vector<std::string> nameSources;
  size_t jobs = 1;
  /// The time limit for one core dump.
  double seconds = 300;
  Shard shard;
  /// The store's folder. If empty, nothing is stored.
  std::filesystem::path store;
};

/// A core that cannot be read is listed as failed. Throws InputError only where the run itself cannot go on.
TriageResult triage(const TriageOptions& options, const Catalog& catalog);

}  // namespace gca
