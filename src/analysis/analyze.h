#pragma once

#include "model/report.h"
#include "naming/namer.h"
#include "runtime/scene.h"

namespace gca {

struct AnalysisOptions {
  /// Its `maxFrames` is at least `analysedFrames`.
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

/// The whole report of a stopped process. `witnessed` is a death that a tracer saw and no signal tells of.
Report analyze(const Scene& scene, Namer& namer, const AnalysisOptions& options,
               std::optional<Crash> witnessed = std::nullopt);

/// The report of facts that a tracer took down earlier. Only code and constants are read from `scene`.
Report analyzeRecorded(const Scene& scene, const Namer& namer, const AnalysisOptions& options, Facts facts,
                       Crash crash);

}  // namespace gca
