#include "analysis/analyze.h"

#include "analysis/conclusion.h"
#include "analysis/death/diagnosis.h"
#include "analysis/death/signature.h"
#include "analysis/invocation.h"
#include "analysis/naming_hint.h"
#include "analysis/overview.h"
#include "analysis/redaction.h"
#include "analysis/threads/deadlocks.h"
#include "analysis/threads/thread_states.h"
#include "analysis/trace/c_library_frames.h"
#include "analysis/trace/frame_contents.h"
#include "analysis/trace/source_lines.h"
#include "analysis/trace/traces.h"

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
