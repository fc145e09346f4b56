#pragma once

#include <csignal>

#include "corefile/linux/thread_control.h"
#include "support/descriptor.h"

namespace gca {

/// The hardware breakpoints of one thread, as perf events. Unlike ptrace's breakpoints, they disappear when
/// their file descriptors close, and so when we exit. A hit sends the thread a signal that it ignores, and
/// which stops it only while it is traced.
class LeasedBreakpoints {
 public:
  /// Returns false if the kernel refuses a breakpoint.
  bool set(pid_t thread, const Breakpoints& breakpoints, int signal);
  /// The index of the breakpoint that sent this signal.
  std::optional<size_t> hitBy(const siginfo_t& info) const;
  /// How often the thread has hit any instruction breakpoint, whether it stopped or not.
  uint64_t instructionHits() const;

  /// Whether any leased breakpoint sent this signal, even one that has since been removed.
  static bool isHit(const siginfo_t& info);
  /// A signal that would have no effect on this process, preferably one that it cannot block; 0 if there is
  /// none.
  static int harmlessSignal(pid_t pid);
  static bool canBeBlocked(int signal) { return signal == SIGURG || signal == SIGWINCH; }
  /// Why this process cannot use leased breakpoints, with advice; empty if it can.
  static std::string obstacle();

 private:
  uint64_t instructionHitsOf(size_t slot) const;

  Breakpoints wanted_{};
  int signal_ = 0;
  std::array<Descriptor, std::tuple_size_v<Breakpoints>> events_;
  uint64_t hitsOfClosedEvents_ = 0;
};

}  // namespace gca
