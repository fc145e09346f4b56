// The part of Tracer that gives way to LeakSanitizer. To look for leaks, that starts a helper process which
// stops the program with ptrace, and a thread can have only one tracer.

#include <sys/ptrace.h>
#include <sys/wait.h>

#include "corefile/elf/elf_file.h"
#include "corefile/live/proc.h"
#include "corefile/live/tracer.h"

namespace gca {
namespace {

/// Stripping keeps the dynamic names. A sanitizer that is linked in statically leaves the last of these.
bool namesSanitizer(std::string_view names) {
  constexpr std::array signs = {"libasan.", "liblsan.", "libclang_rt.asan",
                                "__asan_",  "__lsan_",  "__sanitizer_"};
  return std::ranges::any_of(signs, [&](const char* sign) { return contains(names, sign); });
}

bool hasSanitizer(pid_t pid) {
  const std::string environment = readProc(pid, "environ");
  for (const std::string_view entry : split(environment, '\0')) {
    if (entry.starts_with("LD_PRELOAD=") && namesSanitizer(entry)) return true;
  }
  try {
    const ElfFile executable(MappedFile::open(concat("/proc/", pid, "/exe")));
    const ElfSection* names = executable.section(".dynstr");
    return names != nullptr && namesSanitizer(asText(names->bytes));
  } catch (const InputError&) {
    return false;
  }
}

}  // namespace

bool Tracer::mayCheckLeaks(pid_t pid) {
  const auto [entry, isNew] = sanitized_.try_emplace(pid);
  if (isNew) entry->second = hasSanitizer(pid);
  return entry->second;
}

/// The helper starts its work only when the program goes on, and the program then waits for its end.
void Tracer::lend(pid_t pid, pid_t helper) {
  stopAll(pid);
  const auto armed = breakpoints_.find(pid);
  const auto breakpoints = armed == breakpoints_.end() ? std::nullopt : std::optional(armed->second);
  const bool followed = ptrace(PTRACE_SEIZE, helper, 0, uintptr_t{PTRACE_O_TRACEEXIT}) == 0;
  release(pid);
  for (int status = 0; followed && waitpid(helper, &status, __WALL) == helper && WIFSTOPPED(status);) {
    if (status >> 16 != PTRACE_EVENT_EXIT) {
      ptrace(PTRACE_CONT, helper, 0, uintptr_t(status >> 16 == 0 ? WSTOPSIG(status) : 0));
      continue;
    }
    take(pid);
    if (breakpoints) setBreakpoints(pid, *breakpoints);
    ptrace(PTRACE_DETACH, helper, 0, 0);
    return;
  }
}

}  // namespace gca
