#include "analysis/analyze.h"

#include "analysis/death/code_print.h"
#include "analysis/death/diagnosis.h"
#include "analysis/death/signature.h"
#include "analysis/invocation.h"
#include "analysis/overview.h"
#include "analysis/redaction.h"
#include "analysis/threads/hangs.h"
#include "analysis/threads/thread_states.h"
#include "analysis/trace/c_library_frames.h"
#include "analysis/trace/frame_contents.h"
#include "analysis/trace/source_lines.h"
#include "analysis/trace/traces.h"

namespace gca {
namespace {

Facts gatherFacts(const Scene& scene, Namer& namer, const TraceOptions& options) {
  Facts facts = describeProcess(scene);
  traceThreads(scene, namer, options, facts);
  claimCLibraryFrames(scene, facts);
  describeThreadStates(scene, facts);
  return facts;
}

Report signedReport(const Scene& scene, Facts facts, Crash crash, Findings findings) {
  Report report{std::move(facts), std::move(crash), std::move(findings)};
  report.signature = signatureOf(report, [&](const Site& site) {
    const Process& process = scene.process();
    return codePrint(
        process, scene.code(),
        site.haskell ? site.address : process.functionStart(site.address - 1).value_or(site.address));
  });
  return report;
}

/// Nothing here bears on a finding.
Report finished(const Scene& scene, const Namer& namer, const AnalysisOptions& options, Report report) {
  addSourceLines(options.sources, report);
  std::ranges::copy(namer.warnings(), std::back_inserter(report.warnings));
  std::ranges::copy(scene.process().imageWarnings(), std::back_inserter(report.warnings));
  if (options.redact) redact(scene.process(), report);
  return report;
}

}  // namespace

Report analyze(const Scene& scene, Namer& namer, const AnalysisOptions& options,
               std::optional<Crash> witnessed) {
  Facts facts = gatherFacts(scene, namer, {analysedFrames, options.frameCostCentres});
  Crash crash = witnessed ? std::move(*witnessed) : diagnose(scene, namer, facts);
  Findings findings = findHangs(facts, gatherWaitEvidence(scene, facts));
  Report report = signedReport(scene, std::move(facts), std::move(crash), std::move(findings));

  // More frames, and what they hold, are only for showing.
  if (options.scene.maxFrames > analysedFrames)
    static_cast<Facts&>(report) =
        gatherFacts(scene, namer, {options.scene.maxFrames, options.frameCostCentres});
  addCallStacks(scene, report);
  if (options.values) {
    addValues(scene, namer, report);
    addInvocation(scene.process(), report.process);
  }
  return finished(scene, namer, options, std::move(report));
}

Report analyzeRecorded(const Scene& scene, const Namer& namer, const AnalysisOptions& options, Facts facts,
                       Crash crash) {
  return finished(scene, namer, options, signedReport(scene, std::move(facts), std::move(crash), {}));
}

}  // namespace gca
