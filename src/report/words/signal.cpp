#include "report/words/signal.h"

#include <algorithm>
#include <array>

#include "support/text.h"

namespace gca {
namespace {

struct CodeMeaning {
  /// A code's name, or the start of several. The first entry that fits counts.
  std::string_view code;
  std::string_view phrase;
  std::string_view advice;
};

constexpr std::string_view checkHardware =
    "The program is not at fault. Look for machine checks in the kernel's log, and have this machine's "
    "memory tested.";
constexpr std::string_view maskFloats =
    "Something turned on floating-point traps, as feenableexcept does. Check the operands, or leave the "
    "traps off.";
constexpr std::string_view findTagBug = "Look for a write out of bounds, or a use after free, in C code.";
constexpr std::string_view findTracer =
    "A debugger or profiler set this and did not handle it. Run the program without that tool.";
constexpr std::string_view handleNotice =
    "Install a handler for this signal before asking for it, or ask for another.";
constexpr std::string_view runsInKernel =
    "Only the kernel may do that. Check this code's assembly, and how it was reached.";

constexpr auto codeMeanings = std::to_array<CodeMeaning>({
    {"ILL_PRVOPC", "a privileged instruction", runsInKernel},
    {"ILL_PRVREG", "a use of a privileged register", runsInKernel},
    {"ILL_COPROC", "an error of a coprocessor"},
    {"ILL_BADSTK", "an error of the CPU's internal stack"},
    {"ILL_BADIADDR", "a jump to an address that the CPU lacks"},
    {"FPE_INTOVF", "an integer overflow", "Check the operands of this instruction."},
    {"FPE_FLTDIV", "a floating-point division by zero", maskFloats},
    {"FPE_FLTOVF", "a floating-point overflow", maskFloats},
    {"FPE_FLTUND", "a floating-point underflow", maskFloats},
    {"FPE_FLTRES", "an inexact floating-point result", maskFloats},
    {"FPE_FLTINV", "an invalid floating-point operation", maskFloats},
    {"FPE_FLTUNK", "a floating-point exception", maskFloats},
    {"FPE_FLTSUB", "a subscript out of range", "Check the index."},
    {"FPE_CONDTRAP", "a conditional trap", "Check the condition that this instruction tests."},
    {"SEGV_BNDERR", "an access that failed a check of its bounds", "Check the index or the length."},
    {"SEGV_PKUERR", "",
     "A protection key forbids this access. Check the calls of pkey_mprotect and pkey_set, which hold for "
     "one thread, and "
     "that nothing reads memory that may only be executed."},
    {"SEGV_MTEAERR", "an earlier access with a wrong memory tag, noticed",
     "The trace need not show that access. Run again with synchronous tag checks."},
    {"SEGV_MTESERR", "an access with a wrong memory tag", findTagBug},
    {"SEGV_ACCADI", "an access with a tag to memory that has none", findTagBug},
    {"SEGV_ADI", "an access with a wrong memory tag", findTagBug},
    {"SEGV_CPERR", "a return or jump that control-flow protection refused",
     "Look for an overwritten return address, or for code that was not built for shadow stacks."},
    {"BUS_ADRALN", "", "Align this address to the size of the access."},
    {"BUS_OBJERR", "a hardware error of a device or of memory", "Look for its cause in the kernel's log."},
    {"BUS_MCEERR_AR", "a hardware memory error", checkHardware},
    {"BUS_MCEERR_AO", "from the kernel, which found a hardware error in its memory", checkHardware},
    {"TRAP_TRACE", "a single step", findTracer},
    {"TRAP_BRANCH", "a step to a branch", findTracer},
    {"TRAP_HWBKPT", "a hardware breakpoint or watchpoint", findTracer},
    {"TRAP_PERF", "a perf event that asked for this signal", findTracer},
    {"SYS_SECCOMP", "which a seccomp filter forbids,",
     "Allow this call in the filter: SystemCallFilter= under systemd, or a container's seccomp profile."},
    {"SYS_USER_DISPATCH", "which the process had asked to intercept,", handleNotice},
    {"SI_TIMER", "from a timer that it had set itself",
     "If that timer is a watchdog, the threads show what took too long. Else install a handler for its "
     "signal."},
    {"SI_MESGQ", "which it had asked for when a message queue gets a message", handleNotice},
    {"SI_ASYNCIO", "which it had asked for at the end of asynchronous I/O", handleNotice},
    {"SI_ASYNCNL", "which it had asked for at the end of a name lookup", handleNotice},
    {"SI_SIGIO", "which it had asked for when a descriptor is ready", handleNotice},
    {"POLL_", "which it had asked for when a descriptor is ready", handleNotice},
});

SignalMeaning meaningOfFileLimit(bool fromOutside) {
  return {formatText("{}a write past its limit of file size{}", fromOutside ? "from the kernel, for " : "",
                     fromOutside ? "" : ","),
          "Raise `ulimit -f` (under systemd: LimitFSIZE=), or write less to that file."};
}

SignalMeaning meaningOfSent(const FatalSignal& signal, bool passedOn) {
  if (signal.source == FatalSignal::Source::OtherProcess) {
    const std::string user = signal.senderUid ? formatText(" (uid {})", *signal.senderUid) : "";
    return {.phrase = signal.senderPid.value_or(0) == 0
                          ? formatText("sent from outside its container{}", user)
                          : formatText("sent by pid {}{}", signal.senderPid.value_or(0), user)};
  }
  if (signal.followsFailedWrite && signal.name == "SIGXFSZ") return meaningOfFileLimit(false);
  if (signal.followsFailedWrite)
    return {"a write to a pipe or socket with no reader,", "Ignore SIGPIPE, and handle the write's error."};
  return {signal.name == "SIGABRT" && !passedOn ? "a call of abort" : "a signal that it sent itself,"};
}

/// For a code that says no more than that the kernel sent it, or for none.
SignalMeaning meaningOfName(const FatalSignal& signal) {
  if (signal.name == "SIGTRAP") {
    return {"a trap or a breakpoint",
            "Look at the first frame for a failed check, such as __builtin_trap, or a breakpoint left in the "
            "code."};
  }
  if (signal.name == "SIGSYS") return {"a system call that was not allowed"};
  if (signal.source != FatalSignal::Source::Kernel) return {};
  if (signal.name == "SIGXFSZ") return meaningOfFileLimit(true);
  if (signal.name == "SIGXCPU") {
    return {"from the kernel, for using up its limit of CPU time",
            "Look in the running threads for a loop without end, or raise `ulimit -t` (under systemd: "
            "LimitCPU=)."};
  }
  return {"from the kernel or a terminal"};
}

}  // namespace

SignalMeaning meaningOf(const Crash& crash) {
  const FatalSignal& signal = crash.signal;
  if (crash.fault.kind == Fault::Kind::FailedAbort) return {"a call of abort"};
  if (signal.source == FatalSignal::Source::Itself || signal.source == FatalSignal::Source::OtherProcess)
    return meaningOfSent(signal, crash.passedOn);
  const auto* known = std::ranges::find_if(
      codeMeanings, [&](const CodeMeaning& each) { return signal.code.starts_with(each.code); });
  if (known == codeMeanings.end()) return meaningOfName(signal);
  return {formatText("{}{}", signal.systemCall ? formatText("system call {}, ", *signal.systemCall) : "",
                     known->phrase),
          std::string(known->advice)};
}

}  // namespace gca
