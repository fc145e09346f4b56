#include <sys/syscall.h>

#include <csignal>

#include "edited_core.h"

using namespace gca;
using namespace gca::test;

namespace {

/// The sample core as if it had died of this signal. The union holds `detail`, where this machine's headers
/// put it.
Json crashWith(int number, int code, uintptr_t detail) {
  EditedCore core(sample());
  siginfo_t info{};
  info.si_signo = number;
  info.si_code = code;
  std::memcpy(&info.si_addr, &detail, sizeof detail);
  std::memcpy(&core.bytes.at(core.noteOffset(NT_SIGINFO)), &info, sizeof info);
  constexpr uint64_t currentSignal = 12;
  core.bytes.at(core.noteOffset(NT_PRSTATUS) + currentSignal) = static_cast<char>(number);
  const Death death = core.saved();
  return jsonFromShell(death.folder, "$GCA --json core $1; rm core", {death.executable})["crash"];
}

}  // namespace

TEST_CASE("a real signal's details give its cause and its advice") {
  const auto [mode, code, kind, summary,
              advice] = GENERATE(table<std::string, std::string, std::string, std::string, std::string>({
      {"timer", "SI_TIMER", "external-signal", "SIGABRT, from a timer that it had set itself", "watchdog"},
      {"ready", "POLL_IN", "external-signal", "when a file descriptor is ready", "Install a handler"},
      {"file-limit", "SI_USER", "foreign-code", "SIGXFSZ: a write past its file size limit", "ulimit -f"},
      {"sent-file-limit", "SI_USER", "foreign-code", "SIGXFSZ: a signal that it sent itself", ""},
      {"no-room", "SI_KERNEL", "c-stack-overflow", "the C stack overflowed", "ulimit -s"},
      {"lost-stack", "SI_KERNEL", "foreign-code", "a fault with no address", "sigaltstack"},
      {"halt", "SI_KERNEL", "foreign-code", "only the kernel may run", "musl"},
      {"secret-call-8", "SI_KERNEL", "foreign-code", "a jump to a damaged address", "FunPtr"},
      {"breakpoint", "SI_KERNEL", "foreign-code", "SIGTRAP: a trap or a breakpoint", "breakpoint"},
      {"alignment-check", "BUS_ADRALN", "foreign-code", "a misaligned access to 0x", "Align"},
      {"bus", "BUS_ADRERR", "foreign-code", "a read of", "mapped file"},
      {"divide", "FPE_INTDIV", "foreign-code", "an integer division by zero", "divisor"},
      {"divide-float", "FPE_FLTDIV", "foreign-code", "a floating-point division by zero", "feenableexcept"},
      {"seccomp", "SYS_SECCOMP", "foreign-code", formatText("system call {}, which a seccomp", SYS_getppid),
       "filter"},
      {"queue", "SI_QUEUE", "foreign-code", "a signal that it sent itself", ""},
  }));
  CAPTURE(mode);
  const Json found = jsonReport(cause(mode))["crash"];
  CHECK(found["signal_code"] == code);
  CHECK(found["kind"] == kind);
  CHECK_THAT(found["summary"].get<std::string>(), has(summary));
  CHECK_THAT(found["advice"].dump(), has(advice));
  CHECK(found["sender_pid"].is_null());
  if (mode == "alignment-check")
    CHECK_THAT(cause(mode).output,
               has(formatText("address {}\n", found["fault_address"].get<std::string>())));
}

TEST_CASE("each code of a signal is named as the system's headers do, and only its own details are read") {
  enum Detail { Nothing, Sender, Place };
  struct Code {
    int signal;
    int number;
    std::string name;
    Detail detail;
    std::string summary;
  };
#define CODE(name) name, #name
  const std::vector<Code> codes = {
      {SIGABRT, CODE(SI_USER), Sender, "sent by pid 4096"},
      {SIGSEGV, CODE(SI_QUEUE), Sender, "sent by pid 4096"},
      {SIGXFSZ, CODE(SI_TKILL), Sender, "sent by pid 4096"},
      {SIGSEGV, CODE(SI_TIMER), Nothing, "a timer"},
      {SIGABRT, CODE(SI_MESGQ), Nothing, "a message queue"},
      {SIGABRT, CODE(SI_ASYNCIO), Nothing, "asynchronous I/O"},
      {SIGABRT, CODE(SI_ASYNCNL), Nothing, "a name lookup"},
      {SIGBUS, CODE(SI_SIGIO), Nothing, "a file descriptor"},
      {SIGQUIT, CODE(POLL_HUP), Nothing, "a file descriptor"},
      {SIGQUIT, CODE(SI_KERNEL), Nothing, "a terminal"},
      {SIGXCPU, CODE(SI_KERNEL), Nothing, "CPU time"},
      {SIGILL, CODE(ILL_ILLOPC), Place, "an illegal instruction"},
      {SIGILL, CODE(ILL_PRVOPC), Place, "a privileged instruction"},
      {SIGILL, CODE(ILL_BADSTK), Place, "internal stack"},
      {SIGFPE, CODE(FPE_INTOVF), Place, "an integer overflow"},
      {SIGFPE, CODE(FPE_FLTOVF), Place, "a floating-point overflow"},
      {SIGFPE, CODE(FPE_FLTINV), Place, "an invalid floating-point"},
      {SIGFPE, CODE(FPE_FLTSUB), Place, "a subscript"},
      {SIGSEGV, CODE(SEGV_BNDERR), Place, "its bounds"},
      {SIGSEGV, CODE(SEGV_PKUERR), Place, "0x1000"},
      {SIGSEGV, CODE(SEGV_MTESERR), Place, "a wrong memory tag"},
      {SIGBUS, CODE(BUS_OBJERR), Place, "a hardware error"},
      {SIGBUS, CODE(BUS_MCEERR_AR), Place, "died of SIGBUS: a hardware memory error"},
      {SIGBUS, CODE(BUS_MCEERR_AO), Place,
       "was killed by SIGBUS, from the kernel, which found a hardware error"},
      {SIGTRAP, CODE(TRAP_TRACE), Nothing, "a single step"},
      {SIGTRAP, CODE(TRAP_HWBKPT), Nothing, "a hardware breakpoint"},
  };
#undef CODE
  for (const Code& code : codes) {
    CAPTURE(code.name);
    const Json found = crashWith(code.signal, code.number, 0x1000);
    CHECK(found["signal_code"] == code.name);
    CHECK_THAT(found["summary"].get<std::string>(), has(code.summary));
    CHECK(found["sender_pid"] == (code.detail == Sender ? Json(0x1000) : Json()));
    CHECK(found["fault_address"] == (code.detail == Place ? Json("0x1000") : Json()));
    CHECK_THAT(found.dump(), !has("mapped file"));
  }
  CHECK(crashWith(SIGSEGV, SEGV_MTEAERR, 0)["fault_address"].is_null());
  const Json unknown = crashWith(SIGABRT, -99, 0x1000);
  CHECK(unknown["signal_code"].is_null());
  CHECK(unknown["sender_pid"].is_null());
}
