#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

namespace gca {

/// Limits the share of its time for which a program waits for us, by pauses in which it is not watched. All
/// times are in seconds, on one clock.
class Allowance {
 public:
  /// The program has waited from `start` to `end`, for a throw or for a collection.
  void charge(double start, double end) {
    const double cost = end - start + std::clamp(start - chargedAt_, trapSeconds, longestTrap);
    left_ = std::min(burst, left_ + share * (end - chargedAt_)) - cost;
    chargedAt_ = end;
    if (left_ >= 0 || paused_) return;
    paused_ = true;
    pausedAt_ = end;
  }

  /// Whether throws are to be watched now.
  bool allows(double now) {
    if (paused_ && now >= resumesAt()) resume(now);
    return !paused_;
  }
  bool paused() const { return paused_; }
  double resumesAt() const { return chargedAt_ + (slice - left_) / share; }
  void resume(double now) {
    if (!std::exchange(paused_, false)) return;
    unwatched_ += now - pausedAt_;
    left_ += share * (now - std::exchange(chargedAt_, now));
  }

  double unwatchedSeconds() const { return unwatched_; }

  /// In a pause the kernel can count throws without a stop, at the cost of a trap for each. So many may be
  /// counted in one pause, which is checked after each `countingSeconds`.
  static constexpr uint64_t mostCounted = 2000;
  static constexpr double countingSeconds = 0.002;

 private:
  static constexpr double share = 0.05;
  /// Some thousands of throws in a row are all seen.
  static constexpr double burst = 0.5;
  /// Of watching, between two pauses.
  static constexpr double slice = 0.01;
  /// What a stop takes that we cannot time: the trap, and two threads that wake each other.
  static constexpr double trapSeconds = 15e-6;
  /// The same on a slow virtual machine. So much of the time between two stops is taken to be ours.
  static constexpr double longestTrap = 150e-6;

  double left_ = burst;
  double chargedAt_ = 0;
  bool paused_ = false;
  double pausedAt_ = 0;
  double unwatched_ = 0;
};

}  // namespace gca
