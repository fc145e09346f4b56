#include "live/sampler.h"

#include <random>

#include "corefile/live/proc.h"
#include "live/stack_counts.h"

namespace gca {
namespace {

class Sampler {
 public:
  using Clock = Tracer::Clock;

  Sampler(Tracer& tracer, pid_t pid, const SampleOptions& options)
      : tracer_(tracer), pid_(pid), birth_(birthOf(pid)), options_(options) {}

  /// Until the end, or an interrupt.
  void record() {
    const Clock::time_point start = Clock::now();
    const Clock::time_point end =
        options_.seconds ? start + ticks(*options_.seconds - profile_.seconds) : Clock::time_point::max();
    const Clock::duration period = ticks(1 / options_.rate);
    // At a random place in each period, or the samples could keep step with the runtime's timer.
    std::minstd_rand random(pid_);
    std::uniform_int_distribution<Clock::rep> within(0, period.count() - 1);
    for (Clock::time_point slot = start + period;
         waitUntil(std::min(end, slot + Clock::duration(within(random)))) && Clock::now() < end;
         slot = std::max(slot + period, Clock::now() - period)) {
      takeSample();
      ++profile_.rounds;
    }
    profile_.seconds += std::chrono::duration<double>(Clock::now() - start).count();
    if (!ending_) reader_ = tracer_.livingThread(pid_);
  }

  /// After a time in which the process was not held. False if it has ended, or has another tracer.
  bool seizeAgain() {
    // It may have called exec meanwhile.
    for (Epoch& epoch : epochs_) epoch.replaced = true;
    try {
      return birthOf(pid_) == birth_ && tracer_.seize(pid_) == pid_;
    } catch (const InputError&) {
      return false;
    }
  }

  /// Its last thread is stopped at its exit, or it has gone.
  bool ending() const { return ending_; }

  Profile finish() {
    profile_.pid = pid_;
    profile_.rate = options_.rate;
    for (Epoch& epoch : epochs_) epoch.counts->nameInto(profile_, epoch.replaced ? 0 : reader_);
    if (profile_.name.empty()) profile_.name = trim(readProc(pid_, "comm"));
    return std::move(profile_);
  }

 private:
  struct Epoch {
    std::unique_ptr<StackCounts> counts;
    /// By exec.
    bool replaced = false;
  };

  static Clock::duration ticks(double seconds) {
    return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
  }

  /// Tells a process from a later one with its id.
  static uint64_t birthOf(pid_t pid) { return numberInStat(readProc(pid, "stat"), 22); }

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

  void takeSample() {
    std::vector<pid_t> running = tracer_.threads(pid_);
    std::erase_if(running, [&](pid_t thread) {
      return stateInStat(readProc(pid_, concat("task/", thread, "/stat"))) != 'R';
    });
    if (running.empty()) return;
    // Files are opened while the process runs.
    if (outdated_ || epochs_.empty() || epochs_.back().replaced) {
      try {
        epochs_.push_back({std::make_unique<StackCounts>(running.front(), options_.live)});
      } catch (const InputError&) {
        // It may be in the middle of exec or exit.
        constexpr unsigned mostFailures = 20;
        if (++failures_ > mostFailures) throw;
        return;
      }
    }
    const std::vector<pid_t> stopped = tracer_.stop(running, std::chrono::milliseconds(100));
    outdated_ = !stopped.empty() && !epochs_.back().counts->add(stopped);
    tracer_.resume();
  }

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
