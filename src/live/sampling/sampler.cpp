#include "live/sampling/sampler.h"

#include <random>

#include "corefile/linux/proc.h"
#include "live/sampling/stack_counts.h"

namespace gca {
namespace {

class Sampler {
 public:
  using Clock = Tracer::Clock;

  Sampler(Tracer& tracer, pid_t pid, const SampleOptions& options)
      : tracer_(tracer), pid_(pid), birth_(birthOf(pid)), options_(options) {}

  /// Samples until the time is up, the process ends, or an interrupt arrives.
  void record() {
    const Clock::time_point start = Clock::now();
    const Clock::time_point end = options_.seconds
                                      ? start + afterSeconds(*options_.seconds - profile_.seconds)
                                      : Clock::time_point::max();
    const Clock::duration period = afterSeconds(1 / options_.rate);
    // At a random place in each period, or the samples could keep step with the runtime's timer.
    std::minstd_rand random(pid_);
    std::uniform_int_distribution<Clock::rep> within(0, period.count() - 1);
    for (Clock::time_point slot = start + period;
         waitUntil(std::min(end, slot + Clock::duration(within(random)))) && Clock::now() < end;) {
      const Clock::time_point began = Clock::now();
      takeSample();
      // A rate that is too high for this machine must leave the program time to run.
      const Clock::time_point ended = Clock::now();
      slot =
          std::max(slot + period, ended + std::min<Clock::duration>(ended - began, stopTimeout) - period / 2);
      ++profile_.rounds;
    }
    profile_.seconds += std::chrono::duration<double>(Clock::now() - start).count();
    if (!ending_) reader_ = tracer_.livingThread(pid_);
  }

  /// Attaches again after a time detached. Returns false if the process has ended, or has another tracer.
  bool seizeAgain() {
    // It may have called exec meanwhile.
    for (Epoch& epoch : epochs_) epoch.replaced = true;
    try {
      return birthOf(pid_) == birth_ && tracer_.seize(pid_) == pid_;
    } catch (const InputError&) {
      return false;
    }
  }

  /// Whether the process is gone, or its last thread is stopped at its exit.
  bool ending() const { return ending_; }

  Profile finish() {
    profile_.pid = pid_;
    profile_.rate = options_.rate;
    profile_.wall = options_.wall;
    for (Epoch& epoch : epochs_) epoch.counts->nameInto(profile_, epoch.replaced ? 0 : reader_);
    if (profile_.name.empty()) profile_.name = trim(readProc(pid_, "comm"));
    return std::move(profile_);
  }

 private:
  struct Epoch {
    std::unique_ptr<StackCounts> counts;
    /// True once the process has called exec, so that this memory is gone.
    bool replaced = false;
  };

  /// False if sampling is over.
  bool waitUntil(Clock::time_point deadline) {
    while (const auto event = tracer_.next(deadline)) {
      // The first thread also ends when another calls exec, or by pthread_exit.
      ending_ = event->kind == TraceEvent::Kind::Exit && tracer_.livingThread(pid_) == 0;
      if (ending_) {
        reader_ = event->thread;
        return false;
      }
      if (event->kind != TraceEvent::Kind::Exec) continue;
      for (Epoch& epoch : epochs_) epoch.replaced = true;
    }
    ending_ = !tracer_.holds(pid_);
    return !ending_ && !tracer_.interrupted();
  }

  /// Stops `threads`, and returns those that were really working. A thread that is in a system call, and had
  /// to be scheduled in order to stop, had only just woken or gone to sleep.
  std::vector<pid_t> stopRunning(const std::vector<pid_t>& threads) {
    std::map<pid_t, std::optional<uint64_t>> slices;
    for (const pid_t thread : threads) slices[thread] = timeSlicesOf(thread);
    std::vector<pid_t> stopped = tracer_.stop(threads, stopTimeout);
    std::erase_if(stopped, [&](pid_t thread) {
      return isInSystemCall(thread) && (!slices[thread] || slices[thread] != timeSlicesOf(thread));
    });
    return stopped;
  }

  /// A thread asleep in an unsafe call has its Haskell stack pointer in a register, so it must be woken to
  /// read that.
  void addUnsafeSleepers(StackCounts& counts, const std::vector<pid_t>& sleeping) {
    std::vector<pid_t> tried = sleeping;
    std::erase_if(tried, [&](pid_t thread) { return !unsafeHosts_.contains(thread); });
    // Waking all sleeping threads is slow, so it is done only now and then. A thread that has only just
    // started to run also looks, for a moment, as if it slept in an unsafe call.
    constexpr uint64_t betweenSearches = 8;
    if (++roundsUnexplained_ % betweenSearches == 2) tried = sleeping;
    const std::vector<pid_t> hosts = counts.addUnsafeCalls(tracer_.stop(tried, stopTimeout));
    tracer_.resume();
    if (!hosts.empty()) roundsUnexplained_ = 0;
    if (!hosts.empty()) unsafeHosts_ = {hosts.begin(), hosts.end()};
  }

  void takeSample() {
    std::vector<pid_t> running;
    std::vector<pid_t> sleeping;
    for (const pid_t thread : tracer_.threads(pid_)) {
      const char state = stateInStat(readProc(pid_, formatText("task/{}/stat", thread)));
      if (state == 'R' || state == 'S') (state == 'R' ? running : sleeping).push_back(thread);
    }
    if (running.empty() && (!options_.wall || sleeping.empty())) return;
    const pid_t reader = running.empty() ? sleeping.front() : running.front();
    // Files are opened while the process runs.
    if (outdated_ || epochs_.empty() || epochs_.back().replaced) {
      try {
        epochs_.push_back({std::make_unique<StackCounts>(reader, options_.live)});
      } catch (const InputError&) {
        // The process may be in the middle of exec or exit.
        constexpr unsigned maxFailures = 20;
        if (++failures_ > maxFailures) throw;
        return;
      }
    }
    StackCounts& counts = *epochs_.back().counts;
    const std::vector<pid_t> stopped = stopRunning(running);
    outdated_ = (options_.wall || !stopped.empty()) &&
                !counts.add(stopped, stopped.empty() ? reader : stopped.front());
    tracer_.resume();
    if (outdated_ || !options_.wall) return;
    if (counts.addWaiting(reader))
      addUnsafeSleepers(counts, sleeping);
    else
      roundsUnexplained_ = 0;
  }

  static constexpr auto stopTimeout = std::chrono::milliseconds(100);

  Tracer& tracer_;
  pid_t pid_;
  uint64_t birth_;
  /// A thread through which its memory can be read at the end; 0 if there is none.
  pid_t reader_ = 0;
  const SampleOptions& options_;
  Profile profile_;
  std::vector<Epoch> epochs_;
  bool outdated_ = false;
  bool ending_ = false;
  unsigned failures_ = 0;
  std::set<pid_t> unsafeHosts_;
  uint64_t roundsUnexplained_ = 0;
};

}  // namespace

void sample(Tracer& tracer, const std::function<pid_t()>& seize, const SampleOptions& options,
            const std::function<void(Profile)>& deliver) {
  std::optional<Sampler> sampler;
  const auto record = [&] {
    sampler->record();
    if (sampler->ending()) deliver(sampler->finish());
  };
  tracer.holdDuring([&] {
    sampler.emplace(tracer, seize(), options);
    record();
  });
  while (!sampler->ending() && tracer.suspendIfAsked()) {
    tracer.holdDuring([&] {
      if (sampler->seizeAgain()) record();
    });
  }
  if (!sampler->ending()) deliver(sampler->finish());
}

}  // namespace gca
