#include "live/death_reports.h"

#include "analysis/death/signature.h"
#include "analysis/naming_hint.h"
#include "analysis/overview.h"
#include "analysis/redaction.h"
#include "analysis/trace/source_lines.h"
#include "analysis/trace/traces.h"
#include "heap/census.h"
#include "naming/symbols/haskell_symbol.h"

namespace gca {
namespace {

std::string firstSentence(const Report& report, std::string_view what) {
  return concat(report.process.name, " (pid ", report.process.pid.value_or(0), ") ", what);
}

/// A stack runs out anywhere in a recursion, or in what that calls, so the commonest frame stands for it.
std::string signatureOfOverflow(const Scene& scene, const Report& report) {
  const HaskellThreadReport* thread = report.haskellThread(report.crash.haskellThread.value_or(0));
  Report brief{.process = report.process, .crash = {.kind = report.crash.kind}};
  brief.crash.cause = report.crash.cause;
  if (thread == nullptr) return signatureOf(scene, brief);
  std::map<Address, size_t> uses;
  for (const Frame& frame : thread->frames)
    uses[frame.site->address] += frame.site->owner == Owner::Program ? 1 : 0;
  const auto commonest = std::ranges::max_element(
      thread->frames, {}, [&](const Frame& frame) { return uses[frame.site->address]; });
  if (commonest == thread->frames.end()) return signatureOf(scene, brief);
  brief.crash.haskellThread = thread->id;
  brief.haskellThreads = {{.id = thread->id, .frames = {*commonest}}};
  return signatureOf(scene, brief);
}

void addTopOfCensus(const Scene& scene, const LiveOptions& options, Report& report) {
  if (scene.rts() == nullptr) return;
  Namer namer(scene.process(), scene.rts(), scene.code(), options.analysis.naming);
  Census& census = report.census.emplace(takeCensus(scene, namer, "constructor"));
  constexpr size_t mostRows = 10;
  census.rows.resize(std::min(census.rows.size(), mostRows));
  if (!census.rows.empty()) report.crash.signature += printable(", mostly " + census.rows.front().name);
  for (const Warning& warning : census.warnings) warn(report.warnings, warning.code, warning.message);
}

HaskellThreadReport threadOfThrow(const Throw& event, Namer& namer, bool redact) {
  HaskellThreadReport thread{.id = event.thread,
                             .label = redact ? "" : event.label,
                             .status = "running",
                             .bound = event.bound,
                             .mask = !event.masked         ? "unmasked"
                                     : event.interruptible ? "masked-interruptible"
                                                           : "masked-uninterruptible",
                             .complete = event.end.reachedStop,
                             .stopReason = event.end.problem};
  std::unordered_map<const InfoTable*, std::shared_ptr<const FrameNotes>> handlers;
  for (const ThrownFrame& each : event.frames) {
    auto& notes = handlers[each.handler];
    if (each.handler != nullptr && !notes)
      notes = std::make_shared<FrameNotes>(FrameNotes{.handler = namer.handler(*each.handler)});
    thread.frames.push_back({.site = namer.haskell(*each.frame.info),
                             .notes = notes,
                             .stackAddress = each.frame.slot,
                             .omittedBefore = each.omittedBefore,
                             .thread = event.thread,
                             .words = static_cast<uint32_t>(each.frame.words),
                             .foundBy = each.frame.skippedWords > 0 ? FoundBy::Scan : FoundBy::StgStack});
  }
  thread.costCentres = locateCostCentres(event.costCentres);
  return thread;
}

Report describeExhaustion(const Process& process, const Exhaustion& exhaustion, const LiveOptions& options) {
  Report report = analyze(process, *options.catalog, options.analysis);
  Crash& crash = report.crash;
  crash.kind = exhaustion.kind;
  crash.summary = firstSentence(report, exhaustion.what);
  crash.haskellThread = exhaustion.thread;
  crash.cause = exhaustion.kind == CrashKind::StackOverflow ? "Haskell stack overflow" : "out of memory";
  crash.signature = printable(concat(crash.cause, " in ", report.process.name));
  if (exhaustion.kind == CrashKind::StackOverflow) {
    crash.advice = {
        "Look at the frames that repeat: a recursion without end, or a chain of thunks such as foldl builds. "
        "If "
        "the depth is meant, raise +RTS -K."};
    return report;
  }
  crash.advice = {
      "Run again with --save-core FILE, and ask `ghc-core-analyze heap retainers FILE` what keeps these."};
  if (report.runtime.heapBytes && exhaustion.kind == CrashKind::MemoryLimit) {
    crash.evidence.push_back(concat("The Haskell heap has taken ", byteSize(*report.runtime.heapBytes),
                                    ". Whatever is beyond that belongs to C code, or is mapped from files."));
  }
  return report;
}

}  // namespace

Report reportExhaustion(const Process& process, const Exhaustion& exhaustion, const LiveOptions& options) {
  Report report = describeExhaustion(process, exhaustion, options);
  const Scene scene(process, *options.catalog, options.analysis.scene);
  if (exhaustion.kind == CrashKind::StackOverflow) {
    report.crash.signature = signatureOfOverflow(scene, report);
  } else {
    addTopOfCensus(scene, options, report);
  }
  return report;
}

Report reportExhaustion(const StoppedProcess& stopped, const Exhaustion& exhaustion,
                        const LiveOptions& options, const std::function<void()>& copied) {
  std::optional<FrozenProcess> frozen;
  try {
    frozen = FrozenProcess::of(stopped, options.paths);
  } catch (const InputError& error) {
    LiveProcess live(stopped.threads.front(), options.paths);
    live.observe(stopped);
    Report report = describeExhaustion(live.process(), exhaustion, options);
    if (exhaustion.kind != CrashKind::StackOverflow) {
      warn(report.warnings, "census-missing",
           concat("A census needs a copy of the heap, but: ", error.what(),
                  ". Set TMPDIR to a folder with room."));
    }
    return report;
  }
  const Process process = frozen->read();
  copied();
  return reportExhaustion(process, exhaustion, options);
}

Report reportThrow(Inferior& inferior, const Runtime& runtime, const Throw& uncaught,
                   const LiveOptions& options) {
  const Process& process = inferior.process();
  const Scene scene(process, *options.catalog, options.analysis.scene);
  Namer namer(process, runtime.rts.get(), scene.code(), options.analysis.naming);
  const Throw& first = uncaught.first ? *uncaught.first : uncaught;
  const ExceptionFacts& facts = uncaught.facts;

  Report report;
  describeProcess(scene, report);
  report.runtime = describeIdentity(runtime.identity, process.arch);
  report.runtime.layout = runtime.table->target().str();
  report.haskellThreads = {threadOfThrow(first, namer, options.analysis.redact)};
  report.haskellThreads.front().isMain = first.thread == uncaught.thread;
  Crash& crash = report.crash;
  crash.kind = CrashKind::UncaughtException;
  crash.summary = firstSentence(
      report, concat("died of an uncaught exception", facts.type.empty() ? "" : ": ", facts.type));
  crash.haskellThread = first.thread;
  crash.message = options.analysis.redact ? "" : facts.message;
  crash.cause = concat("uncaught ", facts.type.empty() ? "exception" : facts.type);
  crash.signature = signatureOf(scene, report);
  crash.exception = {facts.type, facts.module, facts.callStack, first.asynchronous, uncaught.rethrows};
  if (uncaught.rethrows > 0) {
    crash.evidence.push_back(
        concat("It was caught and thrown again ", counted(uncaught.rethrows, "time"),
               first.thread == uncaught.thread ? "" : concat(", last in thread ", uncaught.thread), "."));
  }
  if (const auto& other = first.perhapsFirst) {
    const HaskellThreadReport thread = threadOfThrow(*other, namer, options.analysis.redact);
    const Frame* telling = topUserFrame(thread.frames);
    crash.evidence.push_back(concat("The exception is a constant, which ", thread.title(),
                                    " had thrown before",
                                    telling == nullptr ? "" : concat(", in ", telling->site->title()),
                                    ". This throw may only pass that one on."));
  }
  if (facts.type.empty()) {
    warn(report.warnings, "exception-unread",
         "The exception could not be read, so its type is unknown, and the stack is that of its last throw.");
  }
  addSourceLines(options.analysis.sources, report);
  for (const auto& warnings : {process.warnings, inferior.warnings(), namer.warnings()})
    report.warnings.insert(report.warnings.end(), warnings.begin(), warnings.end());
  report.namingHint = namingHint(scene, report);
  if (options.analysis.redact) redactWildWords(process, report);
  return report;
}

}  // namespace gca
