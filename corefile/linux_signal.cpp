#include "corefile/linux_signal.h"

namespace gca {
namespace {

/// For a positive `si_code`, which only the kernel can set.
Signal::Cause causeOfKernelSignal(std::string_view name, int32_t code) {
  using enum Signal::Cause;
  constexpr int32_t noDetail = 0x80;
  if (name == "SIGSEGV") return code == noDetail ? Protection : code == 1 ? Unmapped : Forbidden;
  if (name == "SIGBUS") return code == noDetail ? Protection : code == 1 ? Misaligned : BeyondFile;
  if (name == "SIGFPE") return code == 1 || code == 2 ? IntegerDivision : FloatingPoint;
  return name == "SIGILL" ? IllegalInstruction : Kernel;
}

}  // namespace

std::string linuxSignalName(uint64_t number) {
  constexpr std::array<std::string_view, 31> names = {
      "HUP",  "INT",  "QUIT", "ILL",    "TRAP",   "ABRT",  "BUS",  "FPE",  "KILL", "USR1", "SEGV",
      "USR2", "PIPE", "ALRM", "TERM",   "STKFLT", "CHLD",  "CONT", "STOP", "TSTP", "TTIN", "TTOU",
      "URG",  "XCPU", "XFSZ", "VTALRM", "PROF",   "WINCH", "IO",   "PWR",  "SYS"};
  return number >= 1 && number <= names.size() ? concat("SIG", names.at(number - 1)) : concat("SIG", number);
}

std::optional<Signal> parseLinuxSignal(uint64_t number, Bytes info, unsigned word) {
  Signal signal{linuxSignalName(number)};
  if (number == 0 || signal.name == "SIGSTOP") return std::nullopt;
  const unsigned details = word == 8 ? 16 : 12;
  if (numberAt(info, 0, 4) != number || info.size() < details + sizeof(uint64_t)) return signal;
  const auto code = static_cast<int32_t>(numberAt(info, 8, 4).value_or(0));
  if (code <= 0) {
    signal.cause = Signal::Cause::Sent;
    signal.senderPid = numberAt(info, details, 4);
    signal.senderUid = numberAt(info, details + 4, 4);
    return signal;
  }
  signal.cause = causeOfKernelSignal(signal.name, code);
  if (signal.isFault() && signal.cause != Signal::Cause::Protection) {
    signal.faultAddress = Address(numberAt(info, details, word).value_or(0));
  }
  return signal;
}

}  // namespace gca
