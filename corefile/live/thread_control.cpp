#include "corefile/live/thread_control.h"

#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>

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

#else

bool setBreakpoints(pid_t /*thread*/, const Breakpoints& breakpoints) { return breakpoints == Breakpoints(); }

std::optional<size_t> breakpointHit(pid_t /*thread*/) { return std::nullopt; }

#endif

}  // namespace gca
