#include "live/runtime_watch.h"

#include "live/attach.h"
#include "support/spool.h"

namespace gca {
namespace {

enum BreakpointSlot : size_t { AsyncRaiseSlot, SyncRaiseSlot, MinorCollectionSlot, MajorCollectionSlot };

/// The runtime's own, from `Rts.h` and base's top-level handler.
constexpr uint64_t exitOfStackOverflow = 2;
constexpr uint64_t exitOfHeapOverflow = 251;
constexpr uint64_t exitOfFailedMalloc = 254;

}  // namespace

RuntimeWatch::RuntimeWatch(Tracer& tracer, pid_t pid, const RunOptions& options)
    : tracer_(tracer), pid_(pid), options_(options) {
  // At its entry point its libraries are loaded, and none of its own code has run.
  armed_[0] = {entryPointOf(pid)};
  if (!tracer.setBreakpoints(pid, armed_)) {
    obstacle_ = "this machine gives no hardware breakpoints, or is not x86-64";
    if (options.exceptions) options.remark(concat("exceptions cannot be watched: ", obstacle_));
  }
}

void RuntimeWatch::onEntry(pid_t thread) {
  started_ = true;
  tracer_.setBreakpoints(pid_, armed_ = {});
  haskell_ = inferior_.emplace(thread, options_.live).isHaskell();
  if (!haskell_) return inferior_.reset();
  const auto rts = inferior_->unstartedRts();
  if (rts) points_ = findRaisePoints(*rts);
  if (!points_.asynchronous || !points_.synchronous) {
    obstacle_ = !rts
                    ? "no layout table is for its GHC and CPU"
                    : "its runtime has no symbols, and its code is not as expected. Give the unstripped twin "
                      "or debug file with --search";
    if (options_.exceptions)
      options_.remark(
          concat("the exceptions of ", inferior_->process().name, " cannot be watched: ", obstacle_));
  }
  arm();
}

/// The count of collections rises when all that lives has been copied, and the old places still say where to.
void RuntimeWatch::arm() {
  const bool all = options_.exceptions || exhaustion_;
  Breakpoints wanted{};
  wanted[AsyncRaiseSlot] = {points_.asynchronous};
  if (all) wanted[SyncRaiseSlot] = {points_.synchronous};
  if (all && log_) {
    const uint64_t count = runtime_->rts->layout().generationCollections.offset;
    // To change breakpoints stops all threads, so this one stays a while.
    constexpr uint64_t patience = 100;
    if (log_->wantsMinorCollections()) idleCollections_ = 0;
    if (idleCollections_ < patience && runtime_->generations.size() > 1)
      wanted[MinorCollectionSlot] = {runtime_->generations.front() + count, true};
    wanted[MajorCollectionSlot] = {runtime_->generations.back() + count, true};
    // There are only four. A thread in the top-level handler has little more to fear from others.
    if (log_->wantsStartOfCollection())
      wanted[AsyncRaiseSlot] = {
          runtime_->generations.back() + runtime_->rts->layout().generationOldThreads.offset, true};
  }
  if (wanted != armed_) tracer_.setBreakpoints(pid_, armed_ = wanted);
}

void RuntimeWatch::onBreakpoint(const TraceEvent& event) {
  if (!started_) return onEntry(event.thread);
  if (!inferior_) return;
  inferior_->live().forgetMemory(event.thread);
  const auto slot = static_cast<size_t>(event.detail);
  if (slot == AsyncRaiseSlot && armed_[slot].onWrite) {
    // The thread may have stopped for the breakpoint that had this place before.
    const auto thread = readThread(event.thread, inferior_->process().arch);
    if (thread && thread->registers.pc() != points_.asynchronous) log_->read();
  } else if (slot == AsyncRaiseSlot || slot == SyncRaiseSlot) {
    onRaise(event, slot == AsyncRaiseSlot);
  } else if (log_) {
    ++idleCollections_;
    log_->collected(slot == MajorCollectionSlot);
  }
  arm();
}

void RuntimeWatch::onRaise(const TraceEvent& event, bool asynchronous) {
  const Process& process = inferior_->process();
  const auto thread = readThread(event.thread, process.arch);
  const bool there =
      thread && thread->registers.pc() == (asynchronous ? points_.asynchronous : points_.synchronous);
  const Raise raise = there ? raiseAt(thread->registers, *process.memory) : Raise{};
  // With no exception, the runtime is only deleting a thread.
  if (!raise.exception) return;
  if (!log_) {
    runtime_ = &inferior_->runtime(event.thread);
    if (!runtime_->rts) {
      obstacle_ = "no layout table fits its runtime. See `ghc-core-analyze layout generate`";
      return;
    }
    log_.emplace(*runtime_, code_.emplace(process.arch, *process.memory),
                 options_.live.analysis.scene.maxFrames);
  }
  // One that a thread throws itself is a request for too much at once, or else is being passed on.
  const auto overflow =
      asynchronous || !exhaustion_ ? log_->reader().overflowOf(raise.exception) : std::nullopt;
  if (overflow) keepExhaustion(event, *overflow, raise.thread);
  if (!options_.exceptions && !exhaustion_) return;
  // Code that was loaded since is not yet known to be code.
  log_->record(raise, asynchronous, [&] { inferior_->live().rereadMappings(event.thread); });
}

/// The program may yet catch it and go on, so the analysis waits for its exit.
void RuntimeWatch::keepExhaustion(const TraceEvent& event, CrashKind kind, Address tso) {
  exhaustion_ = kind == CrashKind::StackOverflow
                    ? Exhaustion{Exhaustion::Limit::Stack, Tso::read(*runtime_->rts, tso).value_or(Tso{}).id}
                    : Exhaustion{};
  const StoppedProcess stopped = StoppedProcess::of(tracer_, pid_, &event);
  frozen_.reset();
  try {
    frozen_ = FrozenProcess::of(stopped, options_.live.paths);
  } catch (const InputError& error) {
    if (!options_.coreFile(pid_).empty()) options_.remark(error.what());
    report_ = reportExhaustion(stopped, *exhaustion_, options_.live);
  }
}

std::optional<Report> RuntimeWatch::reportKeptExhaustion(uint64_t exitCode) {
  const bool stack = exhaustion_->limit == Exhaustion::Limit::Stack;
  const auto last = log_->uncaught();
  const bool survived =
      last && !last->facts.constructor.empty() && !last->facts.constructor.ends_with("Overflow");
  if (exitCode != (stack ? exitOfStackOverflow : exitOfHeapOverflow) || survived) return std::nullopt;
  if (!frozen_) return report_;
  saveCoreOrRemark(options_, pid_, [&](int descriptor) { frozen_->copyTo(descriptor); });
  return reportExhaustion(frozen_->read(), *exhaustion_, options_.live);
}

/// Where the system refuses memory the runtime exits on the spot, and all is still there.
std::optional<Report> RuntimeWatch::reportRefusedMemory(const TraceEvent& event) {
  const StoppedProcess stopped = StoppedProcess::of(tracer_, pid_, &event);
  LiveProcess live(event.thread, options_.live.paths);
  live.observe(stopped);
  if (Session(live.process(), *options_.live.catalog, options_.live.analysis).scene().threads().empty())
    return std::nullopt;
  saveCoreOrRemark(options_, pid_, [&](int descriptor) { writeCore(stopped, descriptor); });
  return reportExhaustion(stopped, {Exhaustion::Limit::System}, options_.live);
}

/// The runtime prints its message and exits on the spot, so the thread that did is still there.
std::optional<Report> RuntimeWatch::reportFatalError(const TraceEvent& event, uint64_t exitCode) {
  const StoppedProcess stopped = StoppedProcess::of(tracer_, pid_, &event);
  if (!inferior_) inferior_.emplace(event.thread, options_.live);
  inferior_->live().observe(stopped);
  const auto crash = findFatalExit(*inferior_, exitCode);
  auto report = crash ? reportFatalExit(inferior_->process(), *crash, options_.live) : std::nullopt;
  if (report) saveCoreOrRemark(options_, pid_, [&](int descriptor) { writeCore(stopped, descriptor); });
  return report;
}

std::optional<Report> RuntimeWatch::onExit(const TraceEvent& event, uint64_t exitCode) {
  if (inferior_) inferior_->live().observe({pid_, {event.thread}});
  if (auto report = exhaustion_ && log_ ? reportKeptExhaustion(exitCode) : std::nullopt) return report;
  const auto last = log_ ? log_->uncaught() : nullptr;
  if (last && last->facts.type == "ExitCode") return std::nullopt;
  if (auto report = haskell_ || !started_ ? reportFatalError(event, exitCode) : std::nullopt) return report;
  const bool ofMemory = exitCode == exitOfHeapOverflow || exitCode == exitOfFailedMalloc;
  if (auto report = ofMemory && (haskell_ || !started_) ? reportRefusedMemory(event) : std::nullopt)
    return report;
  if (last && options_.exceptions) return reportThrow(*inferior_, *runtime_, *last, options_.live);
  if (haskell_ && !obstacle_.empty() &&
      (ofMemory || exitCode == exitOfStackOverflow || options_.exceptions)) {
    options_.remark(concat("if a full stack or heap or an exception ended ", inferior_->process().name,
                           ", that moment could not be seen: ", obstacle_));
  } else if (haskell_ && exitCode == exitOfHeapOverflow && !options_.exceptions) {
    options_.remark("exit code 251 may mean one allocation too large for the heap. --exceptions shows where");
  }
  return std::nullopt;
}

}  // namespace gca
