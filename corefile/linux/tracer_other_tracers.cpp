// The part of Tracer that gives way to programs that use ptrace themselves, as a thread can have only one
// tracer. A debugger traces its children. LeakSanitizer starts a helper process, which stops the program to
// look for leaks.

#include <sys/ptrace.h>
#include <sys/wait.h>

#include "corefile/elf/elf_file.h"
#include "corefile/linux/proc.h"
#include "corefile/linux/tracer.h"

namespace gca {
namespace {

/// Stripping keeps the dynamic symbol and library names. A statically linked sanitizer leaves the last of
/// these.
bool namesSanitizer(std::string_view names) {
  constexpr std::array signs = {"libasan.", "liblsan.", "libclang_rt.asan",
                                "__asan_",  "__lsan_",  "__sanitizer_"};
  return std::ranges::any_of(signs, [&](const char* sign) { return contains(names, sign); });
}

bool preloadsSanitizer(pid_t pid) {
  const std::string environment = readProc(pid, "environ");
  return std::ranges::any_of(split(environment, '\0'), [](std::string_view entry) {
    return entry.starts_with("LD_PRELOAD=") && namesSanitizer(entry);
  });
}

}  // namespace

Tracer::PtraceUse Tracer::ptraceUseOf(pid_t pid) {
  const auto [entry, isNew] = ptraceUses_.try_emplace(pid, PtraceUse::None);
  if (!isNew) return entry->second;
  if (preloadsSanitizer(pid)) return entry->second = PtraceUse::LeakCheck;
  try {
    const ElfFile executable(MappedFile::open(formatText("/proc/{}/exe", pid)));
    const ElfSection* section = executable.section(".dynstr");
    const std::string_view names = section == nullptr ? "" : asText(section->bytes);
    using namespace std::string_view_literals;
    if (contains(names, "\0ptrace\0"sv)) entry->second = PtraceUse::Debugger;
    if (namesSanitizer(names)) entry->second = PtraceUse::LeakCheck;
    return entry->second;
  } catch (const InputError&) {
    return PtraceUse::None;
  }
}

/// The helper starts its work only when the program resumes, and the program then waits for the helper to
/// end.
void Tracer::lend(pid_t pid, pid_t helper) {
  stopAll(pid);
  const auto armed = armed_.find(pid);
  const auto breakpoints = armed == armed_.end() ? std::nullopt : std::optional(armed->second.breakpoints);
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
