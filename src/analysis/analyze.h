#pragma once

#include "naming/namer.h"
#include "report/report.h"
#include "runtime/scene.h"

namespace gca {

struct AnalysisOptions {
  SceneOptions scene;
  NamingOptions naming;
  /// Where the program's source files are.
  std::vector<std::filesystem::path> sources;
  /// Read the cost-centre stack that each update and catch frame saved.
  bool frameCostCentres = false;
  /// Read program data: the contents of frames, the arguments and the environment.
  bool values = false;
  /// Leave out thread labels, the crash message, and words that may be program data.
  bool redact = false;
};

/// The whole report of a stopped process.
Report analyze(const Process& process, const Catalog& catalog, const AnalysisOptions& options);

}  // namespace gca
