#include "corefile/linux/leased_breakpoints.h"

#include <fcntl.h>
#include <linux/hw_breakpoint.h>
#include <linux/perf_event.h>
#include <sys/syscall.h>

#include "corefile/linux/proc.h"
#include "corefile/linux/refusal.h"

namespace gca {
namespace {

/// glibc and musl reserve this signal, and leave it out of any set that a program blocks. Their handlers
/// ignore it unless the library itself sent it.
constexpr int signalOfCLibrary = 33;

/// If the user's signal queue is full, a real-time signal is replaced with SIGIO, which kills the process.
bool hasRoomForSignals(std::string_view status) {
  constexpr uint64_t ample = 500;
  const auto usedAndLimit = split(procField(status, "SigQ"), '/');
  return usedAndLimit.size() == 2 &&
         parseNumber(usedAndLimit[1]).value_or(0) > parseNumber(usedAndLimit[0]).value_or(0) + ample;
}

Descriptor openPerfBreakpoint(pid_t thread, const Breakpoint& breakpoint) {
  perf_event_attr event{};
  event.type = PERF_TYPE_BREAKPOINT;
  event.size = sizeof event;
  event.sample_period = 1;
  event.exclude_kernel = 1;
  event.exclude_hv = 1;
  event.bp_type = breakpoint.onWrite ? HW_BREAKPOINT_W : HW_BREAKPOINT_X;
  event.bp_addr = breakpoint.address.value();
  event.bp_len = breakpoint.onWrite ? size_t{HW_BREAKPOINT_LEN_1} : sizeof(long);
  return Descriptor(
      static_cast<int>(syscall(SYS_perf_event_open, &event, thread, -1, -1, PERF_FLAG_FD_CLOEXEC)));
}

}  // namespace

bool LeasedBreakpoints::set(pid_t thread, const Breakpoints& breakpoints, int signal) {
  const bool newSignal = std::exchange(signal_, signal) != signal;
  for (size_t i = 0; i < breakpoints.size(); ++i) {
    if (wanted_[i] == breakpoints[i]) {
      if (newSignal && events_[i]) fcntl(events_[i].get(), F_SETSIG, signal);
      continue;
    }
    hitsOfClosedEvents_ += instructionHitsOf(i);
    events_[i] = Descriptor();
    wanted_[i] = breakpoints[i];
    if (!breakpoints[i].address) continue;
    if (signal != 0) events_[i] = openPerfBreakpoint(thread, breakpoints[i]);
    const int event = events_[i].get();
    const f_owner_ex owner{F_OWNER_TID, thread};
    // The event sends no signal until O_ASYNC is set, which comes last, so the fatal default signal is never
    // sent.
    if (!events_[i] || fcntl(event, F_SETOWN_EX, &owner) != 0 || fcntl(event, F_SETSIG, signal) != 0 ||
        (!breakpoints[i].onlyCounts && fcntl(event, F_SETFL, O_ASYNC) != 0))
      return false;
  }
  return true;
}

uint64_t LeasedBreakpoints::instructionHitsOf(size_t slot) const {
  uint64_t count = 0;
  const bool counted = events_[slot] && !wanted_[slot].onWrite &&
                       read(events_[slot].get(), &count, sizeof count) == sizeof count;
  return counted ? count : 0;
}

uint64_t LeasedBreakpoints::instructionHits() const {
  uint64_t count = hitsOfClosedEvents_;
  for (size_t slot = 0; slot < events_.size(); ++slot) count += instructionHitsOf(slot);
  return count;
}

bool LeasedBreakpoints::isHit(const siginfo_t& info) {
  return (canBeBlocked(info.si_signo) || info.si_signo == signalOfCLibrary) && info.si_code == POLL_IN;
}

std::optional<size_t> LeasedBreakpoints::hitBy(const siginfo_t& info) const {
  const auto* const found = std::ranges::find(events_, info.si_fd, &Descriptor::get);
  return found == events_.end() ? std::nullopt : std::optional<size_t>(found - events_.begin());
}

int LeasedBreakpoints::harmlessSignal(pid_t pid) {
  const std::string status = readProc(pid, "status");
  if (hasSignal(status, "SigCgt", signalOfCLibrary) || hasSignal(status, "SigIgn", signalOfCLibrary)) {
    if (hasRoomForSignals(status)) return signalOfCLibrary;
  }
  for (const bool mayBeBlocked : {false, true}) {
    for (const int signal : {SIGURG, SIGWINCH}) {
      if (!hasSignal(status, "SigCgt", signal) && (mayBeBlocked || !hasSignal(status, "SigBlk", signal)))
        return signal;
    }
  }
  return 0;
}

std::string LeasedBreakpoints::obstacle() {
  static const char watched = 0;
  if (openPerfBreakpoint(0, {Address(reinterpret_cast<uintptr_t>(&watched)), true})) return "";
  const int error = errno;
  return whyPerfEventsRefused(TracingFacts::of(getpid()), error);
}

}  // namespace gca
