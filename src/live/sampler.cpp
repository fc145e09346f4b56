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
      : tracer_(tracer), pid_(pid), options_(options) {}

  Profile run() {
    const Clock::time_point start = Clock::now();
    const Clock::time_point end =
        options_.seconds ? start + ticks(*options_.seconds) : Clock::time_point::max();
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
    profile_.pid = pid_;
    profile_.rate = options_.rate;
    profile_.seconds = std::chrono::duration<double>(Clock::now() - start).count();
    if (!exiting_) tracer_.release(pid_);
    for (Epoch& epoch : epochs_) epoch.counts->nameInto(profile_, epoch.replaced ? 0 : pid_);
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

  /// False if sampling is over.
  bool waitUntil(Clock::time_point deadline) {
    while (const auto event = tracer_.next(deadline)) {
      exiting_ = event->kind == TraceEvent::Kind::Exit && event->thread == pid_;
      if (exiting_) return false;
      if (event->kind != TraceEvent::Kind::Exec) continue;
      for (Epoch& epoch : epochs_) epoch.replaced = true;
    }
    return tracer_.holds(pid_) && !tracer_.interrupted();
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
  const SampleOptions& options_;
  Profile profile_;
  std::vector<Epoch> epochs_;
  bool outdated_ = false;
  bool exiting_ = false;
  unsigned failures_ = 0;
};

}  // namespace

Profile sample(Tracer& tracer, pid_t pid, const SampleOptions& options) {
  return Sampler(tracer, pid, options).run();
}

}  // namespace gca
