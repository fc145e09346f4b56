#include "corefile/live/leased_breakpoints.h"

#include <fcntl.h>
#include <linux/hw_breakpoint.h>
#include <linux/perf_event.h>
#include <sys/syscall.h>

#include <cstring>

#include "corefile/live/proc.h"

namespace gca {
namespace {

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
  bool done = true;
  for (size_t i = 0; i < breakpoints.size(); ++i) {
    if (std::exchange(wanted_[i], breakpoints[i]) == breakpoints[i]) continue;
    events_[i] = Descriptor();
    if (!breakpoints[i].address) continue;
    Descriptor event = openPerfBreakpoint(thread, breakpoints[i]);
    const f_owner_ex owner{F_OWNER_TID, thread};
    // It stays silent until the last of these, so the default signal, which kills, is never sent.
    const bool ready = signal != 0 && event && fcntl(event.get(), F_SETOWN_EX, &owner) == 0 &&
                       fcntl(event.get(), F_SETSIG, signal) == 0 && fcntl(event.get(), F_SETFL, O_ASYNC) == 0;
    if (ready) events_[i] = std::move(event);
    done = done && ready;
  }
  return done;
}

bool LeasedBreakpoints::isHit(const siginfo_t& info) {
  return (info.si_signo == SIGURG || info.si_signo == SIGWINCH) && info.si_code == POLL_IN;
}

std::optional<size_t> LeasedBreakpoints::hitBy(const siginfo_t& info) const {
  const auto* const found = std::ranges::find(events_, info.si_fd, &Descriptor::get);
  return found == events_.end() ? std::nullopt : std::optional<size_t>(found - events_.begin());
}

int LeasedBreakpoints::harmlessSignal(pid_t pid) {
  const uint64_t caught = procNumber(readProc(pid, "status"), "SigCgt", 16);
  for (const int signal : {SIGURG, SIGWINCH}) {
    if ((caught >> (signal - 1) & 1U) == 0) return signal;
  }
  return 0;
}

std::string LeasedBreakpoints::obstacle() {
  static const char watched = 0;
  if (openPerfBreakpoint(0, {Address(reinterpret_cast<uintptr_t>(&watched)), true})) return "";
  if (errno != EACCES && errno != EPERM)
    return concat("this machine gives no hardware breakpoints (", std::strerror(errno), ")");
  return "perf_event_open is refused. Use sudo, or set kernel.perf_event_paranoid to 2. In a container, add "
         "the "
         "capability CAP_PERFMON";
}

}  // namespace gca
