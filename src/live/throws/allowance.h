#pragma once

#include <algorithm>
#include <utility>

namespace gca {

/// Limits the share of its time for which a program waits for us, by pauses in which it is not watched. All
/// times are in seconds, on one clock.
class Allowance {
 public:
  /// The program has waited from `start` to `end`, for a throw or for a collection.
  void charge(double start, double end, bool forThrow) {
    const double cost = end - start + std::clamp(start - chargedAt_, trapSeconds, longestTrap);
    left_ = std::min(burst, left_ + share * (end - chargedAt_)) - cost;
    if (end - chargedAt_ > longestGap) throws_ = busy_ = 0;
    if (!paused_ && end - chargedAt_ <= longestGap) busy_ += std::max(0.0, start - chargedAt_ - trapSeconds);
    chargedAt_ = end;
    throws_ += forThrow ? 1 : 0;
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
    unseen_ += busy_ > 0 ? (now - pausedAt_) * throws_ / busy_ : 0;
    left_ += share * (now - std::exchange(chargedAt_, now));
    throws_ = busy_ = 0;
  }

  double unwatchedSeconds() const { return unwatched_; }
  /// Had they gone on at the rate that the program would have had alone.
  double unseenThrows() const { return unseen_; }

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
  /// Throws further apart than this are no storm.
  static constexpr double longestGap = 0.05;

  double left_ = burst;
  double chargedAt_ = 0;
  bool paused_ = false;
  double pausedAt_ = 0;
  double throws_ = 0;
  double busy_ = 0;
  double unwatched_ = 0;
  double unseen_ = 0;
};

}  // namespace gca
