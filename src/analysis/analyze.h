#pragma once

#include "analysis/heap_questions.h"
#include "analysis/threads/motions.h"
#include "analysis/trace/bytecode_names.h"
#include "model/report.h"
#include "naming/namer.h"
#include "runtime/scene.h"

namespace gca {

class Interfaces;

struct AnalysisOptions {
  /// Its `maxFrames` is at least `analysedFrames`.
  SceneOptions scene;
  NamingOptions naming;
  /// Where the program's source files are.
  std::vector<std::filesystem::path> sources;
  /// For the names and types of fields. May be null.
  std::shared_ptr<Interfaces> interfaces;
  /// Read the cost-centre stack that each update and catch frame saved.
  bool frameCostCentres = false;
  /// Read the contents of frames, and the program's arguments.
  bool values = false;
  /// With `values`: also read the environment.
  bool environment = false;
  /// Count the heap where memory has run out.
  bool census = true;
  /// The monotonic clock, in nanoseconds, when a live process was stopped. No core has it.
  std::optional<uint64_t> clock;
  /// Earlier looks at a live process, and one at this moment. May be null.
  const Motions* motions = nullptr;
  /// Takes the names that are found of interpreted code, and gives those that it has. May be null.
  BytecodeNames* bytecodeNames = nullptr;
};

/// The whole report of a stopped process. `witnessed` is a death that a tracer saw and no signal tells of.
Report analyze(const Scene& scene, Namer& namer, const AnalysisOptions& options, const HeapQuestions& heap,
               std::optional<Crash> witnessed = std::nullopt);

/// The threads once more, with up to `maxFrames` frames each and nothing concluded.
Facts gatherFacts(const Scene& scene, Namer& namer, const AnalysisOptions& options, size_t maxFrames);

/// The report of facts that a tracer took down earlier. Only code and constants are read from `scene`.
Report analyzeRecorded(const Scene& scene, const Namer& namer, const AnalysisOptions& options, Facts facts,
                       Crash crash);

}  // namespace gca
