#include "corefile/live/thread_control.h"

#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/user.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>

namespace gca {

std::string readRegisterSet(pid_t thread, unsigned type) {
  constexpr size_t largest = 1024;
  std::string bytes(largest, '\0');
  iovec buffer{bytes.data(), bytes.size()};
  bytes.resize(ptrace(PTRACE_GETREGSET, thread, uintptr_t{type}, &buffer) == 0 ? buffer.iov_len : 0);
  return bytes;
}

#ifdef __x86_64__

namespace {

constexpr size_t debugStatus = 6;
constexpr size_t debugControl = 7;

size_t debugRegister(size_t number) { return offsetof(user, u_debugreg) + number * sizeof(uint64_t); }

bool setDebugRegister(pid_t thread, size_t number, uint64_t value) {
  return ptrace(PTRACE_POKEUSER, thread, debugRegister(number), value) == 0;
}

}  // namespace

bool setBreakpoints(pid_t thread, const Breakpoints& breakpoints) {
  if (!setDebugRegister(thread, debugControl, 0)) return false;
  uint64_t control = 0;
  for (size_t i = 0; i < breakpoints.size(); ++i) {
    if (!breakpoints[i].address) continue;
    if (!setDebugRegister(thread, i, breakpoints[i].address.value())) return false;
    control |= uint64_t{1} << (2 * i) | uint64_t{breakpoints[i].onWrite ? 1U : 0U} << (16 + 4 * i);
  }
  return control == 0 || setDebugRegister(thread, debugControl, control);
}

std::optional<size_t> breakpointHit(pid_t thread) {
  errno = 0;
  const auto status = static_cast<uint64_t>(ptrace(PTRACE_PEEKUSER, thread, debugRegister(debugStatus), 0));
  for (size_t i = 0; errno == 0 && i < Breakpoints().size(); ++i) {
    if ((status >> i & 1U) != 0) return i;
  }
  return std::nullopt;
}

void resumeInterruptedCall(pid_t thread) {
  constexpr uint64_t epollPwait2 = 441;
  // Each has done nothing when it fails like this.
  constexpr std::array<uint64_t, 19> repeatable = {
      SYS_epoll_wait, SYS_epoll_pwait,  epollPwait2, SYS_rt_sigtimedwait, SYS_semop,
      SYS_semtimedop, SYS_io_getevents, SYS_accept,  SYS_accept4,         SYS_read,
      SYS_readv,      SYS_recvfrom,     SYS_recvmsg, SYS_recvmmsg,        SYS_write,
      SYS_writev,     SYS_sendto,       SYS_sendmsg, SYS_sendmmsg};
  constexpr uint64_t codeSegmentOf64Bits = 0x33;
  constexpr int64_t restartUnlessHandled = -514;
  user_regs_struct registers{};
  if (ptrace(PTRACE_GETREGS, thread, 0, &registers) != 0 || registers.cs != codeSegmentOf64Bits ||
      static_cast<int64_t>(registers.rax) != -EINTR ||
      std::ranges::find(repeatable, registers.orig_rax) == repeatable.end())
    return;
  ptrace(PTRACE_POKEUSER, thread, offsetof(user_regs_struct, rax), restartUnlessHandled);
}

#else

bool setBreakpoints(pid_t /*thread*/, const Breakpoints& breakpoints) { return breakpoints == Breakpoints(); }

std::optional<size_t> breakpointHit(pid_t /*thread*/) { return std::nullopt; }

void resumeInterruptedCall(pid_t /*thread*/) {}

#endif

}  // namespace gca
