#include "analysis/analyze.h"

#include "analysis/c_library_frames.h"
#include "analysis/conclusion.h"
#include "analysis/deadlocks.h"
#include "analysis/diagnosis.h"
#include "analysis/frame_contents.h"
#include "analysis/invocation.h"
#include "analysis/naming_hint.h"
#include "analysis/overview.h"
#include "analysis/redaction.h"
#include "analysis/signature.h"
#include "analysis/source_lines.h"
#include "analysis/thread_states.h"
#include "analysis/traces.h"

namespace gca {

Report analyze(const Process& process, const Catalog& catalog, const AnalysisOptions& options) {
  const Scene scene(process, catalog, options.scene);
  Namer namer(process, scene.rts(), scene.code(), options.naming);
  Report report;
  report.warnings = scene.warnings();
  describeProcess(scene, report);
  traceThreads(scene, namer, {options.scene.maxFrames, options.frameCostCentres}, report);
  claimCLibraryFrames(scene, report);
  describeThreadStates(scene, report);
  // Before any sentence quotes a label.
  for (HaskellThreadReport& thread : report.haskellThreads) {
    if (options.redact) thread.label.clear();
  }
  diagnose(scene, namer, report);
  if (options.redact) report.crash.message.clear();
  findDeadlocks(scene, report);
  conclude(scene, report);
  report.crash.signature = signatureOf(scene, report);
  addCallStacks(scene, report);
  if (options.values) {
    addValues(scene, namer, report);
    addInvocation(process, report.process);
  }
  addSourceLines(options.sources, report);
  report.warnings.insert(report.warnings.end(), namer.warnings().begin(), namer.warnings().end());
  report.namingHint = namingHint(scene, report);
  std::ranges::copy(process.imageWarnings(), std::back_inserter(report.warnings));
  if (options.redact) redactWildWords(process, report);
  return report;
}

}  // namespace gca
