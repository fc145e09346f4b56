#include "session/shrink.h"

#include "corefile/elf/shrunk_core.h"
#include "support/spool.h"

namespace gca {
namespace {

bool areSameFrames(const std::vector<Frame>& one, const std::vector<Frame>& other, bool withSystem) {
  const auto sitesOf = [&](const std::vector<Frame>& frames) {
    std::vector<const Site*> sites;
    for (const Frame& frame : frames) {
      if (withSystem || frame.site->owner != Owner::System) sites.push_back(frame.site.get());
    }
    return sites;
  };
  return std::ranges::equal(sitesOf(one), sitesOf(other), [](const Site* a, const Site* b) {
    return a->address == b->address && a->title() == b->title() && a->name.line == b->name.line;
  });
}

/// From each frame to the next, so that another unwinder finds its way too. What lies below the stack pointer
/// is dead.
void keepCStack(const Process& process, const OsThreadReport& thread, ReadLog& log) {
  constexpr uint64_t redZone = 128;
  // Past the last frame: its own words, or else room for the frames that were not found.
  const uint64_t beyond = thread.stopReason.empty() ? 256 : uint64_t{128} << 10U;
  AddressRange run;
  const Mapping* mapping = nullptr;
  const auto endRun = [&] {
    if (mapping != nullptr)
      log.keep({std::max(mapping->range.begin, run.begin - redZone),
                std::min(mapping->range.end, run.end + beyond)});
  };
  for (const Frame& frame : thread.frames) {
    if (frame.site->haskell || !frame.stackAddress) continue;
    if (mapping == nullptr || !mapping->range.contains(frame.stackAddress) || frame.stackAddress < run.end) {
      endRun();
      mapping = process.mappingAt(frame.stackAddress);
      run.begin = frame.stackAddress;
    }
    run.end = frame.stackAddress;
  }
  endRun();
}

/// Whole, though a report reads only parts, so that a later release finds what it needs.
void keepHaskellThreads(const Scene& scene, ReadLog& log) {
  for (const Tso& thread : scene.threads()) {
    const Closure object = scene.rts()->closureAt(thread.address);
    log.keep({object.address, object.address + scene.rts()->layout().tsoSize});
    scene.walk(thread, [&](const StgFrame& frame) {
      log.keep({frame.slot, frame.slot + scene.rts()->words(frame.words)});
    });
  }
}

}  // namespace

std::string_view differenceOf(const Report& one, const Report& other, bool withSystem) {
  const auto sameFrames = [&](const auto& a, const auto& b) {
    return a.id == b.id && areSameFrames(a.frames, b.frames, withSystem);
  };
  if (!std::ranges::equal(one.osThreads, other.osThreads, sameFrames) ||
      !std::ranges::equal(one.haskellThreads, other.haskellThreads, sameFrames))
    return "frames";
  if (one.crash.kind != other.crash.kind || one.crash.diagnosis.cause != other.crash.diagnosis.cause)
    return "cause";
  if (one.findings.deadlocks != other.findings.deadlocks) return "deadlocks";
  return one.signature != other.signature ? "signature" : "";
}

ShrunkCore shrinkCore(const CoreFiles& files, FileFinder& finder, const Catalog& catalog,
                      const AnalysisOptions& options) {
  if (!isElf(files.core.file->bytes()))
    throw InputError("only the cores of Linux can be shrunk. `bundle` compresses one of macOS whole");
  Session whole(readCore(files, finder), catalog, options);
  ShrunkCore result{namelessFile(), whole.report()};
  HeapAnswers answers = whole.heapAnswers();
  std::ranges::copy_if(
      whole.process().warnings, std::back_inserter(answers.warnings),
      [](const Warning& each) { return each.code == "core-truncated" || each.code == "packing-damaged"; });

  // The same report again, as it will be made of the small core, shows what that needs.
  ReadLog log;
  CoreFiles watched = files;
  watched.log = &log;
  Process process = readCore(watched, finder);
  process.shrunk = answers.str();
  const ElfFile core(files.core.file);
  ShrunkCoreWriter writer(core, process, log);
  Session replay(process, catalog, options);
  for (const OsThreadReport& thread : replay.report().osThreads) keepCStack(process, thread, log);
  if (const Module* program = process.executable()) writer.keepVariables(*program);
  if (const Rts* rts = replay.scene().rts()) {
    keepHaskellThreads(replay.scene(), log);
    // With other symbols at hand, the runtime is found through others of its variables.
    if (rts->module() != nullptr && !rts->module()->isExecutable) writer.keepVariables(*rts->module());
    rts->forEachVariable([](Address /*at*/, Address /*value*/) {});
  }
  writer.write(*process.shrunk, result.file.get());

  CoreFiles small = files;
  small.core.file = std::make_shared<MappedFile>(result.file.get(), files.core.file->path());
  small.core.problem.clear();
  const std::string_view lost =
      differenceOf(result.report, Session(readCore(small, finder), catalog, options).report());
  result.warnings = whole.process().warnings;
  if (!lost.empty())
    warn(result.warnings, "shrink-differs",
         concat("The small core does not give the same ", lost,
                " as the whole one. Keep that, and please report this."));
  if (!writer.foundEnvironment())
    warn(result.warnings, "environment-kept",
         "The core does not say where its environment is, so some of that may remain.");
  return result;
}

}  // namespace gca
