#include "corefile/elf/linux_signal.h"

namespace gca {
namespace {

/// A value of `si_code`, from Linux's <asm-generic/siginfo.h>. They are the same on all CPUs that we read.
struct SignalCode {
  /// Empty for a code that any signal may have.
  std::string_view signal;
  int32_t number;
  std::string_view name;
  Signal::Cause cause;
};

constexpr int32_t kernelWithNoDetail = 0x80;

/// The first entry that fits counts.
constexpr auto signalCodes = std::to_array<SignalCode>({
    {"SIGILL", 1, "ILL_ILLOPC", Signal::Cause::IllegalInstruction},
    {"SIGILL", 2, "ILL_ILLOPN", Signal::Cause::IllegalInstruction},
    {"SIGILL", 3, "ILL_ILLADR", Signal::Cause::IllegalInstruction},
    {"SIGILL", 4, "ILL_ILLTRP", Signal::Cause::IllegalInstruction},
    {"SIGILL", 5, "ILL_PRVOPC", Signal::Cause::OtherFault},
    {"SIGILL", 6, "ILL_PRVREG", Signal::Cause::OtherFault},
    {"SIGILL", 7, "ILL_COPROC", Signal::Cause::OtherFault},
    {"SIGILL", 8, "ILL_BADSTK", Signal::Cause::OtherFault},
    {"SIGILL", 9, "ILL_BADIADDR", Signal::Cause::OtherFault},
    {"SIGFPE", 1, "FPE_INTDIV", Signal::Cause::IntegerDivision},
    {"SIGFPE", 2, "FPE_INTOVF", Signal::Cause::OtherFault},
    {"SIGFPE", 3, "FPE_FLTDIV", Signal::Cause::FloatingPoint},
    {"SIGFPE", 4, "FPE_FLTOVF", Signal::Cause::FloatingPoint},
    {"SIGFPE", 5, "FPE_FLTUND", Signal::Cause::FloatingPoint},
    {"SIGFPE", 6, "FPE_FLTRES", Signal::Cause::FloatingPoint},
    {"SIGFPE", 7, "FPE_FLTINV", Signal::Cause::FloatingPoint},
    {"SIGFPE", 8, "FPE_FLTSUB", Signal::Cause::OtherFault},
    {"SIGFPE", 14, "FPE_FLTUNK", Signal::Cause::FloatingPoint},
    {"SIGFPE", 15, "FPE_CONDTRAP", Signal::Cause::OtherFault},
    {"SIGSEGV", 1, "SEGV_MAPERR", Signal::Cause::Unmapped},
    {"SIGSEGV", 2, "SEGV_ACCERR", Signal::Cause::Forbidden},
    {"SIGSEGV", 3, "SEGV_BNDERR", Signal::Cause::OtherFault},
    {"SIGSEGV", 4, "SEGV_PKUERR", Signal::Cause::Forbidden},
    {"SIGSEGV", 5, "SEGV_ACCADI", Signal::Cause::OtherFault},
    {"SIGSEGV", 6, "SEGV_ADIDERR", Signal::Cause::OtherFault},
    {"SIGSEGV", 7, "SEGV_ADIPERR", Signal::Cause::OtherFault},
    {"SIGSEGV", 8, "SEGV_MTEAERR", Signal::Cause::OtherFault},
    {"SIGSEGV", 9, "SEGV_MTESERR", Signal::Cause::OtherFault},
    {"SIGSEGV", 10, "SEGV_CPERR", Signal::Cause::OtherFault},
    {"SIGSEGV", kernelWithNoDetail, "SI_KERNEL", Signal::Cause::Protection},
    {"SIGBUS", 1, "BUS_ADRALN", Signal::Cause::Misaligned},
    {"SIGBUS", 2, "BUS_ADRERR", Signal::Cause::NoPage},
    {"SIGBUS", 3, "BUS_OBJERR", Signal::Cause::OtherFault},
    {"SIGBUS", 4, "BUS_MCEERR_AR", Signal::Cause::OtherFault},
    {"SIGBUS", 5, "BUS_MCEERR_AO", Signal::Cause::Kernel},
    {"SIGBUS", kernelWithNoDetail, "SI_KERNEL", Signal::Cause::Protection},
    {"SIGTRAP", 1, "TRAP_BRKPT", Signal::Cause::Kernel},
    {"SIGTRAP", 2, "TRAP_TRACE", Signal::Cause::Kernel},
    {"SIGTRAP", 3, "TRAP_BRANCH", Signal::Cause::Kernel},
    {"SIGTRAP", 4, "TRAP_HWBKPT", Signal::Cause::Kernel},
    {"SIGTRAP", 5, "TRAP_UNK", Signal::Cause::Kernel},
    {"SIGTRAP", 6, "TRAP_PERF", Signal::Cause::Kernel},
    {"SIGSYS", 1, "SYS_SECCOMP", Signal::Cause::Kernel},
    {"SIGSYS", 2, "SYS_USER_DISPATCH", Signal::Cause::Kernel},
    {"", kernelWithNoDetail, "SI_KERNEL", Signal::Cause::Kernel},
    {"", 0, "SI_USER", Signal::Cause::Sent},
    {"", -1, "SI_QUEUE", Signal::Cause::Sent},
    {"", -2, "SI_TIMER", Signal::Cause::Requested},
    {"", -3, "SI_MESGQ", Signal::Cause::Requested},
    {"", -4, "SI_ASYNCIO", Signal::Cause::Requested},
    {"", -5, "SI_SIGIO", Signal::Cause::Requested},
    {"", -6, "SI_TKILL", Signal::Cause::Sent},
    {"", -7, "SI_DETHREAD", Signal::Cause::Kernel},
    {"", -60, "SI_ASYNCNL", Signal::Cause::Requested},
    {"", 1, "POLL_IN", Signal::Cause::Requested},
    {"", 2, "POLL_OUT", Signal::Cause::Requested},
    {"", 3, "POLL_MSG", Signal::Cause::Requested},
    {"", 4, "POLL_ERR", Signal::Cause::Requested},
    {"", 5, "POLL_PRI", Signal::Cause::Requested},
    {"", 6, "POLL_HUP", Signal::Cause::Requested},
});

const SignalCode* findSignalCode(std::string_view signal, int32_t number) {
  // A signal with small codes of its own never has those of polling.
  const bool ownCodesOnly =
      number > 0 && number < kernelWithNoDetail &&
      (signal == "SIGCHLD" || std::ranges::count(signalCodes, signal, &SignalCode::signal) > 0);
  const auto* found = std::ranges::find_if(signalCodes, [&](const SignalCode& code) {
    return code.number == number && (code.signal == signal || (code.signal.empty() && !ownCodesOnly));
  });
  return found == signalCodes.end() ? nullptr : found;
}

}  // namespace

std::string linuxSignalName(uint64_t number) {
  constexpr std::array<std::string_view, 31> names = {
      "HUP",  "INT",  "QUIT", "ILL",    "TRAP",   "ABRT",  "BUS",  "FPE",  "KILL", "USR1", "SEGV",
      "USR2", "PIPE", "ALRM", "TERM",   "STKFLT", "CHLD",  "CONT", "STOP", "TSTP", "TTIN", "TTOU",
      "URG",  "XCPU", "XFSZ", "VTALRM", "PROF",   "WINCH", "IO",   "PWR",  "SYS"};
  return number >= 1 && number <= names.size() ? formatText("SIG{}", names.at(number - 1))
                                               : formatText("SIG{}", number);
}

std::optional<Signal> parseLinuxSignal(uint64_t number, Bytes info, unsigned word) {
  Signal signal{linuxSignalName(number)};
  if (number == 0 || signal.name == "SIGSTOP") return std::nullopt;
  const unsigned details = word == 8 ? 16 : 12;
  if (numberAt(info, 0, 4) != number || info.size() < details + 2 * sizeof(uint64_t)) return signal;
  const SignalCode* code = findSignalCode(signal.name, static_cast<int32_t>(fieldAt(info, 8, 4)));
  if (code == nullptr) return signal;
  signal.code = code->name;
  signal.cause = code->cause;
  // The rest is a union, and the code says which of its members holds.
  if (signal.cause == Signal::Cause::Sent) {
    signal.senderPid = numberAt(info, details, 4);
    signal.senderUid = numberAt(info, details + 4, 4);
  } else if (signal.code.starts_with("SYS_")) {
    signal.systemCall = numberAt(info, details + word, 4);
  } else if ((signal.isFault() && signal.cause != Signal::Cause::Protection) ||
             signal.code == "BUS_MCEERR_AO") {
    const Address address(fieldAt(info, details, word));
    // For these the kernel writes zero where it has no address, as x86 never has for a misaligned access.
    const bool mayLack = signal.cause == Signal::Cause::Misaligned ||
                         signal.cause == Signal::Cause::OtherFault || !signal.isFault();
    if (address || !mayLack) signal.faultAddress = address;
  }
  return signal;
}

}  // namespace gca
