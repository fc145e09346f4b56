#include "corefile/live/system_call.h"

#include <linux/audit.h>
#include <sched.h>
#include <sys/ptrace.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/user.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>

#include "corefile/live/live_memory.h"
#include "support/descriptor.h"

namespace gca {
namespace {

/// The kernel's ERESTARTNOHAND, which never reaches a program.
constexpr int64_t restartUnlessHandled = -514;

}  // namespace

bool CallStop::interrupted() const { return result == -EINTR || result == restartUnlessHandled; }

CallStop CallStop::of(pid_t thread) {
  __ptrace_syscall_info info{};
  ptrace(PTRACE_GET_SYSCALL_INFO, thread, sizeof info, &info);
  if (info.op != PTRACE_SYSCALL_INFO_ENTRY) return {.result = info.exit.rval};
  constexpr uint64_t cloneOfI386 = 120;
  const bool clones = info.entry.nr == (info.arch == AUDIT_ARCH_I386 ? cloneOfI386 : SYS_clone);
  return {.entering = true, .clonesUntraced = clones && (info.entry.args[0] & CLONE_UNTRACED) != 0};
}

#ifdef __x86_64__

namespace {

/// Where a call's timeout is: in an argument, behind one, or in the options of its socket.
enum class TimeoutPlace { None, Milliseconds, Timespec, RingArguments, Receiving, Sending };

/// Each has done nothing when it is interrupted.
struct RepeatableCall {
  uint64_t number = 0;
  TimeoutPlace place = TimeoutPlace::None;
  size_t argument = 0;
  int64_t resultAtTimeout = -EAGAIN;
};

const RepeatableCall* findRepeatable(uint64_t number) {
  using enum TimeoutPlace;
  constexpr uint64_t epollPwait2 = 441;
  static constexpr auto calls = std::to_array<RepeatableCall>({
      {SYS_epoll_wait, Milliseconds, 3, 0},
      {SYS_epoll_pwait, Milliseconds, 3, 0},
      {epollPwait2, Timespec, 3, 0},
      {SYS_io_getevents, Timespec, 4, 0},
      {SYS_io_pgetevents, Timespec, 4, 0},
      {SYS_io_uring_enter, RingArguments, 4, -ETIME},
      {SYS_rt_sigtimedwait, Timespec, 2},
      {SYS_semop},
      {SYS_semtimedop, Timespec, 3},
      {SYS_accept, Receiving},
      {SYS_accept4, Receiving},
      {SYS_read, Receiving},
      {SYS_readv, Receiving},
      {SYS_recvfrom, Receiving},
      {SYS_recvmsg, Receiving},
      {SYS_recvmmsg, Receiving},
      {SYS_connect, Sending, 0, -EINPROGRESS},
      {SYS_write, Sending},
      {SYS_writev, Sending},
      {SYS_sendfile, Sending},
      {SYS_sendto, Sending},
      {SYS_sendmsg, Sending},
      {SYS_sendmmsg, Sending},
  });
  const auto* found = std::ranges::find(calls, number, &RepeatableCall::number);
  return found == calls.end() ? nullptr : found;
}

template <typename Value>
std::optional<Value> valueInProcess(pid_t pid, uint64_t address) {
  Value value{};
  const std::span bytes(reinterpret_cast<uint8_t*>(&value), sizeof value);
  return readProcessMemory(pid, Address(address), bytes) == sizeof value ? std::optional(value)
                                                                         : std::nullopt;
}

/// Zeros if the descriptor is no socket, or cannot be borrowed.
template <typename Value>
Value socketOption(pid_t pid, uint64_t descriptor, int option) {
  const Descriptor process(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)));
  const Descriptor socket(static_cast<int>(syscall(SYS_pidfd_getfd, process.get(), descriptor, 0)));
  Value value{};
  socklen_t size = sizeof value;
  getsockopt(socket.get(), SOL_SOCKET, option, &value, &size);
  return value;
}

std::optional<timespec> timeoutOf(pid_t pid, const SystemCall& call, const RepeatableCall& kind) {
  const uint64_t argument = call.arguments.at(kind.argument);
  switch (kind.place) {
    case TimeoutPlace::None:
      break;
    case TimeoutPlace::Milliseconds:
      if (const auto count = static_cast<int32_t>(argument); count >= 0)
        return timespec{count / 1000, count % 1000 * 1'000'000L};
      break;
    case TimeoutPlace::Timespec:
      return valueInProcess<timespec>(pid, argument);
    case TimeoutPlace::RingArguments: {
      // Of IORING_ENTER_EXT_ARG, _ABS_TIMER and _EXT_ARG_REG, only the first alone means a relative time.
      constexpr uint64_t extended = 0x08;
      constexpr uint64_t kinds = 0x68;
      struct Extension {
        uint64_t mask, sizes, timeout;
      };
      const auto extension =
          (call.arguments[3] & kinds) == extended ? valueInProcess<Extension>(pid, argument) : std::nullopt;
      if (extension) return valueInProcess<timespec>(pid, extension->timeout);
      break;
    }
    case TimeoutPlace::Receiving:
    case TimeoutPlace::Sending: {
      const auto time = socketOption<timeval>(
          pid, argument, kind.place == TimeoutPlace::Sending ? SO_SNDTIMEO : SO_RCVTIMEO);
      if (time.tv_sec != 0 || time.tv_usec != 0) return timespec{time.tv_sec, time.tv_usec * 1000};
    }
  }
  return std::nullopt;
}

}  // namespace

void setCallResult(pid_t thread, int64_t result) {
  ptrace(PTRACE_POKEUSER, thread, offsetof(user_regs_struct, rax), result);
}

std::optional<SystemCall> restartInterruptedCall(pid_t thread) {
  constexpr uint64_t codeSegmentOf64Bits = 0x33;
  user_regs_struct at{};
  if (ptrace(PTRACE_GETREGS, thread, 0, &at) != 0 || at.cs != codeSegmentOf64Bits ||
      !CallStop{.result = static_cast<int64_t>(at.rax)}.interrupted() ||
      findRepeatable(at.orig_rax) == nullptr)
    return std::nullopt;
  setCallResult(thread, restartUnlessHandled);
  return SystemCall{at.orig_rax, {at.rdi, at.rsi, at.rdx, at.r10, at.r8, at.r9}};
}

std::optional<TimedWait> timedWaitOf(pid_t pid, const SystemCall& call) {
  // The clock's range ends at some 290 years.
  constexpr std::chrono::years asGoodAsNever(100);
  const RepeatableCall& kind = *findRepeatable(call.number);
  const auto timeout = timeoutOf(pid, call, kind);
  if (!timeout || timeout->tv_sec < 0 || std::chrono::seconds(timeout->tv_sec) > asGoodAsNever)
    return std::nullopt;
  const bool local =
      call.number == SYS_connect && socketOption<int>(pid, call.arguments[0], SO_DOMAIN) == AF_UNIX;
  return TimedWait{std::chrono::steady_clock::now() + std::chrono::seconds(timeout->tv_sec) +
                       std::chrono::nanoseconds(static_cast<uint32_t>(timeout->tv_nsec)),
                   local ? -EAGAIN : kind.resultAtTimeout};
}

#else

void setCallResult(pid_t /*thread*/, int64_t /*result*/) {}

std::optional<SystemCall> restartInterruptedCall(pid_t /*thread*/) { return std::nullopt; }

std::optional<TimedWait> timedWaitOf(pid_t /*pid*/, const SystemCall& /*call*/) { return std::nullopt; }

#endif

}  // namespace gca
