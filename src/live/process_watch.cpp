#include "live/process_watch.h"

#include "corefile/linux/proc.h"
#include "runtime/discover/sync.h"
#include "runtime/heap/generations.h"
#include "support/hash.h"

namespace gca {
namespace {

/// After its last pointer, a TSO has only counters, starting with its allocation counter. A thread that
/// blocks again always allocates, if only its queue entry.
uint64_t countersOf(const Rts& rts, const Tso& tso) {
  const Field last = rts.layout().tsoBlockingQueues;
  const uint64_t start = last.offset + last.size;
  return fastHash(rts.memory().copy(tso.address + start, rts.layout().tsoSize - start));
}

/// The frames of a running thread are ignored, because they change even within one loop.
uint64_t stackPrintOf(const Scene& scene, const Tso& tso) {
  constexpr size_t deepest = 16;
  uint64_t print = 0;
  size_t walked = 0;
  if (scene.placementOf(tso).running()) return print;
  scene.walk(tso, [&](const StgFrame& frame) {
    print = mixed(print, frame.info->pointer.value());
    return ++walked < deepest;
  });
  return mixed(print, static_cast<uint64_t>(tso.reason));
}

}  // namespace

ProcessWatch::ProcessWatch(Tracer& tracer, pid_t pid, const LiveOptions& options, double seconds)
    : tracer_(tracer),
      pid_(pid),
      options_(options),
      live_(tracer.livingThread(pid), options.paths),
      interval_(afterSeconds(std::clamp(seconds / 8, 0.1, 2.0))) {}

ProcessWatch::Activity ProcessWatch::activityOf(pid_t thread) {
  const std::string stat = readProc(thread, formatText("task/{}/stat", thread));
  return {procNumber(readProc(thread, "status"), "voluntary_ctxt_switches"),
          numberInStat(stat, 14) + numberInStat(stat, 15),
          stateInStat(stat) != 'S' && stateInStat(stat) != 'D'};
}

/// Returns false if some threads are still awake.
bool ProcessWatch::noteSleepers() {
  bool all = true;
  for (const pid_t thread : tracer_.threads(pid_)) {
    if (sleepers_.contains(thread)) continue;
    const Activity activity = activityOf(thread);
    if (!activity.runs) sleepers_[thread] = activity;
    all = all && !activity.runs;
  }
  return all;
}

void ProcessWatch::step() {
  constexpr auto settling = std::chrono::milliseconds(10);
  const Clock::time_point start = Clock::now();
  bool settled = false;
  if (start < nextLook_) {
    settled = noteSleepers();
  } else {
    finish();
    // However many threads the process has, it is stopped for at most a tenth of the time.
    nextLook_ = start + std::max(interval_, 10 * (Clock::now() - start));
  }
  due_ = settled ? nextLook_ : std::min(nextLook_, Clock::now() + settling);
}

StoppedProcess ProcessWatch::finish() {
  std::map<uint64_t, Activity> before;
  for (const pid_t thread : tracer_.threads(pid_)) before[thread] = activityOf(thread);
  StoppedProcess stopped = StoppedProcess::of(tracer_, pid_);
  const std::map<pid_t, Activity> sleepers = std::exchange(sleepers_, {});
  live_.observe(stopped);
  constexpr size_t maxFrames = 1000;
  const Scene scene(live_.process(), *options_.catalog, {options_.analysis.scene.ghcVersion, maxFrames});
  if (scene.rts() == nullptr || scene.collectingInPlace()) return stopped;

  ProcessLook look{.seconds = std::chrono::duration<double>(Clock::now().time_since_epoch()).count(),
                   .collections = countCollections(*scene.rts(), scene.runtime().generations),
                   .syncPending = !scene.collecting() && findPendingSync(scene)};
  for (const Tso& tso : scene.threads()) {
    ThreadLook& thread = look.threads[tso.id] = {countersOf(*scene.rts(), tso), stackPrintOf(scene, tso),
                                                 tso.reason == BlockReason::NotBlocked};
    const OsStack* host = scene.placementOf(tso).stack;
    if (host == nullptr) continue;
    const Activity& now = before[host->thread->id];
    const auto asleep = sleepers.find(static_cast<pid_t>(host->thread->id));
    thread.busy = now.runs;
    thread.hostRan = asleep == sleepers.end() ? now.runs : asleep->second != now;
  }
  motions_.add(look);
  return stopped;
}

}  // namespace gca
