#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

namespace gca {

/// A token bucket that limits the share of its time for which a program is stopped by the exception watcher.
/// When the budget is spent, watching pauses until it has refilled. All times are in seconds, on one clock.
class OverheadBudget {
 public:
  /// The program was stopped from `start` to `end`, for a throw or for a garbage collection.
  void charge(double start, double end) {
    const double cost = end - start + std::clamp(start - chargedAt_, minTrapSeconds, maxTrapSeconds);
    secondsLeft_ = std::min(burstSeconds, secondsLeft_ + maxShare * (end - chargedAt_)) - cost;
    chargedAt_ = end;
    if (secondsLeft_ >= 0 || paused_) return;
    paused_ = true;
    pausedAt_ = end;
  }

  /// Ends the pause if it is over. True if throws are to be watched now.
  bool poll(double now) {
    if (paused_ && now >= resumesAt()) resume(now);
    return !paused_;
  }
  bool paused() const { return paused_; }
  double resumesAt() const { return chargedAt_ + (sliceSeconds - secondsLeft_) / maxShare; }
  void resume(double now) {
    if (!std::exchange(paused_, false)) return;
    unwatchedSeconds_ += now - pausedAt_;
    secondsLeft_ += maxShare * (now - std::exchange(chargedAt_, now));
  }

  double unwatchedSeconds() const { return unwatchedSeconds_; }

  /// During a pause the kernel can count throws without stopping the program, but each still costs a trap.
  /// So counting ends after this many in one pause, which is checked every `countingPollSeconds`.
  static constexpr uint64_t maxCountedPerPause = 2000;
  static constexpr double countingPollSeconds = 0.002;

 private:
  static constexpr double maxShare = 0.05;
  /// The full budget: enough to see some thousands of throws in a row.
  static constexpr double burstSeconds = 0.5;
  /// How much budget must have refilled before a pause ends.
  static constexpr double sliceSeconds = 0.01;
  /// The part of a stop that we cannot time: the trap, and two threads that wake each other.
  static constexpr double minTrapSeconds = 15e-6;
  /// The same on a slow virtual machine. Up to this much of the time between two stops is charged.
  static constexpr double maxTrapSeconds = 150e-6;

  double secondsLeft_ = burstSeconds;
  double chargedAt_ = 0;
  bool paused_ = false;
  double pausedAt_ = 0;
  double unwatchedSeconds_ = 0;
};

}  // namespace gca
