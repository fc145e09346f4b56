#include "corefile/linux/thread_control.h"

#include <elf.h>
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

std::optional<size_t> breakpointHit(pid_t thread, const Breakpoints& /*breakpoints*/, Address /*address*/) {
  errno = 0;
  const auto status = static_cast<uint64_t>(ptrace(PTRACE_PEEKUSER, thread, debugRegister(debugStatus), 0));
  for (size_t i = 0; errno == 0 && i < Breakpoints().size(); ++i) {
    if ((status >> i & 1U) != 0) return i;
  }
  return std::nullopt;
}

bool breakpointsNeedStep() { return false; }

bool prepareCall(pid_t thread, ForcedCall call, const CallArguments& arguments) {
  constexpr uint64_t codeSegmentOf64 = 0x33;
  constexpr uint64_t exitGroupOfI386 = 252;
  constexpr uint64_t execveOfI386 = 11;
  constexpr uint64_t syscallInstruction = 0x050f;
  constexpr uint64_t int80Instruction = 0x80cd;
  user_regs_struct registers{};
  if (ptrace(PTRACE_GETREGS, thread, 0, &registers) != 0) return false;
  const bool wide = registers.cs == codeSegmentOf64;
  registers.rip &= ~uint64_t{7};
  // This prevents the restart of any system call that the thread was in.
  registers.orig_rax = UINT64_MAX;
  if (call == ForcedCall::Exit) registers.rax = wide ? SYS_exit_group : exitGroupOfI386;
  if (call == ForcedCall::Exec) registers.rax = wide ? SYS_execve : execveOfI386;
  registers.rdi = registers.rbx = arguments[0];
  registers.rsi = registers.rcx = arguments[1];
  registers.rdx = arguments[2];
  return ptrace(PTRACE_POKETEXT, thread, registers.rip, wide ? syscallInstruction : int80Instruction) == 0 &&
         ptrace(PTRACE_SETREGS, thread, 0, &registers) == 0;
}

void repeatInstruction(pid_t thread, const siginfo_t& signal) {
  constexpr uint64_t sizeOfInt3 = 1;
  constexpr uint64_t sizeOfSyscall = 2;
  user_regs_struct registers{};
  if (ptrace(PTRACE_GETREGS, thread, 0, &registers) != 0) return;
  if (signal.si_signo == SIGTRAP && signal.si_code == SI_KERNEL) registers.rip -= sizeOfInt3;
  if (signal.si_signo == SIGSYS) registers.rip -= sizeOfSyscall;
  ptrace(PTRACE_SETREGS, thread, 0, &registers);
}

#elif defined(__aarch64__)

namespace {

/// The kernel's `user_hwdebug_state`, whose header clashes with the C library's.
struct DebugRegisters {
  struct Pair {
    uint64_t address;
    uint32_t control;
    uint32_t padding;
  };

  uint32_t info;
  uint32_t padding;
  std::array<Pair, std::tuple_size_v<Breakpoints> > pairs;
};

bool setDebugRegisters(pid_t thread, const Breakpoints& breakpoints, bool onWrite) {
  // From the lowest bit: enabled, for user code, the kind of access, and a bit for each byte.
  constexpr uint32_t onInstruction = 1U | 2U << 1U | 0xfU << 5U;
  constexpr uint32_t onByteWritten = 1U | 2U << 1U | 2U << 3U | 1U << 5U;
  const uintptr_t set = onWrite ? NT_ARM_HW_WATCH : NT_ARM_HW_BREAK;
  DebugRegisters state{};
  iovec buffer{&state, sizeof state};
  if (ptrace(PTRACE_GETREGSET, thread, set, &buffer) != 0) return false;
  const size_t slots = std::min<size_t>(state.info & 0xffU, state.pairs.size());
  size_t used = 0;
  for (DebugRegisters::Pair& pair : state.pairs) pair.control &= ~1U;
  for (const Breakpoint& each : breakpoints) {
    if (each.address && each.onWrite == onWrite)
      state.pairs[used++] = {each.address.value(), onWrite ? onByteWritten : onInstruction};
  }
  buffer.iov_len = offsetof(DebugRegisters, pairs) + slots * sizeof(DebugRegisters::Pair);
  return used <= slots && ptrace(PTRACE_SETREGSET, thread, set, &buffer) == 0;
}

}  // namespace

bool setBreakpoints(pid_t thread, const Breakpoints& breakpoints) {
  return setDebugRegisters(thread, breakpoints, false) && setDebugRegisters(thread, breakpoints, true);
}

std::optional<size_t> breakpointHit(pid_t /*thread*/, const Breakpoints& breakpoints, Address address) {
  // A store of two registers reports the address of the first.
  constexpr uint64_t widestStore = 32;
  for (size_t i = 0; i < breakpoints.size(); ++i) {
    const Breakpoint& each = breakpoints[i];
    if (each.address && each.address - address < (each.onWrite ? widestStore : 1)) return i;
  }
  return std::nullopt;
}

bool breakpointsNeedStep() { return true; }

bool prepareCall(pid_t thread, ForcedCall call, const CallArguments& arguments) {
  constexpr uint64_t svcInstruction = 0xd4000001;
  user_regs_struct registers{};
  iovec buffer{&registers, sizeof registers};
  if (ptrace(PTRACE_GETREGSET, thread, uintptr_t{NT_PRSTATUS}, &buffer) != 0) return false;
  // Changing the program counter prevents the restart of any system call that the thread was in.
  registers.pc = (registers.pc & ~uint64_t{7}) ^ uint64_t { 8 };
  registers.regs[8] = call == ForcedCall::Exit ? SYS_exit_group : SYS_execve;
  std::ranges::copy(arguments, registers.regs);
  return ptrace(PTRACE_POKETEXT, thread, registers.pc, svcInstruction) == 0 &&
         ptrace(PTRACE_SETREGSET, thread, uintptr_t{NT_PRSTATUS}, &buffer) == 0;
}

void repeatInstruction(pid_t thread, const siginfo_t& signal) {
  user_regs_struct registers{};
  iovec buffer{&registers, sizeof registers};
  if (signal.si_signo != SIGSYS || ptrace(PTRACE_GETREGSET, thread, uintptr_t{NT_PRSTATUS}, &buffer) != 0)
    return;
  registers.pc -= sizeof(uint32_t);
  ptrace(PTRACE_SETREGSET, thread, uintptr_t{NT_PRSTATUS}, &buffer);
}

#else

bool setBreakpoints(pid_t /*thread*/, const Breakpoints& breakpoints) { return breakpoints == Breakpoints(); }

std::optional<size_t> breakpointHit(pid_t /*thread*/, const Breakpoints& /*breakpoints*/,
                                    Address /*address*/) {
  return std::nullopt;
}

bool breakpointsNeedStep() { return false; }

bool prepareCall(pid_t /*thread*/, ForcedCall /*call*/, const CallArguments& /*arguments*/) { return false; }

void repeatInstruction(pid_t /*thread*/, const siginfo_t& /*signal*/) {}

#endif

}  // namespace gca
