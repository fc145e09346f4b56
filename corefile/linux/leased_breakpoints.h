#pragma once

#include <csignal>

#include "corefile/linux/thread_control.h"
#include "support/descriptor.h"

namespace gca {

/// The breakpoints of one thread, as perf events. Unlike those of ptrace they end with their descriptors, and
/// so with us. A hit sends the thread a signal that it ignores, which only a tracer makes a stop of.
class LeasedBreakpoints {
 public:
  /// False if the kernel refuses one.
  bool set(pid_t thread, const Breakpoints& breakpoints, int signal);
  /// Which of them sent this signal.
  std::optional<size_t> hitBy(const siginfo_t& info) const;
  /// How often the thread has come to any breakpoint on an instruction, whether it stopped or not.
  uint64_t instructionHits() const;

  /// Whether any such breakpoint sent it, be that one gone by now.
  static bool isHit(const siginfo_t& info);
  /// A signal that would do nothing to this process, if possible one that it cannot block; 0 if there is
  /// none.
  static int harmlessSignal(pid_t pid);
  static bool canBeBlocked(int signal) { return signal == SIGURG || signal == SIGWINCH; }
  /// Why this process can have none, with the way out; empty if it can.
  static std::string obstacle();

 private:
  uint64_t instructionHitsOf(size_t slot) const;

  Breakpoints wanted_{};
  int signal_ = 0;
  std::array<Descriptor, std::tuple_size_v<Breakpoints>> events_;
  uint64_t hitsOfClosedEvents_ = 0;
};

}  // namespace gca
