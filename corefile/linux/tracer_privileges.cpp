// The part of Tracer that gives way to programs that gain privileges, as sudo does.

#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

#include "corefile/elf/core_modules.h"
#include "corefile/linux/live_process.h"
#include "corefile/linux/proc.h"

namespace gca {
namespace {

/// The kernel runs a set-user-ID file without its privileges if the tracer has none.
bool wasDeniedPrivileges(pid_t pid) {
  const std::string executable = formatText("/proc/{}/exe", pid);
  struct stat file {};
  if (stat(executable.c_str(), &file) != 0) return false;
  const bool setsUser = (file.st_mode & S_ISUID) != 0;
  const bool setsGroup = (file.st_mode & S_ISGID) != 0;
  const bool hasCapabilities = getxattr(executable.c_str(), "security.capability", nullptr, 0) > 0;
  if (!setsUser && !setsGroup && !hasCapabilities) return false;

  const std::string status = readProc(pid, "status");
  struct statvfs mount {};
  if (procNumber(status, "NoNewPrivs") != 0 || statvfs(executable.c_str(), &mount) != 0 ||
      (mount.f_flag & ST_NOSUID) != 0)
    return false;
  const auto effective = [&](std::string_view kind) {
    const auto ids = split(procField(status, kind), '\t');
    return ids.size() > 1 ? parseNumber(ids[1]) : std::nullopt;
  };
  return (setsUser && effective("Uid") != file.st_uid) || (setsGroup && effective("Gid") != file.st_gid) ||
         (hasCapabilities && procNumber(status, "CapPrm", 16) == 0);
}

/// The arguments of the `execve` that has just started this process, from its new stack. Nothing if the path
/// there does not lead to its executable, as for a script.
std::optional<CallArguments> argumentsOfExec(pid_t pid) {
  const Arch arch = archOfProcess(pid);
  const unsigned word = wordSize(arch);
  const LiveMemory memory(pid, word);
  const auto thread = readThread(pid, arch);
  const auto count = thread ? memory.tryPointer(thread->registers.sp()) : std::nullopt;
  const LoadNotes notes{.auxiliary = parseAuxiliaryVector(asBytes(readProc(pid, "auxv")), word)};
  const Address name = notes.address(AT_EXECFN).value_or(Address());
  const std::string path = memory.text(name, PATH_MAX).value_or("");
  std::error_code ignored;
  if (!count || !std::filesystem::equivalent(
                    formatText("/proc/{}{}{}", pid, path.starts_with('/') ? "/root" : "/cwd/", path),
                    formatText("/proc/{}/exe", pid), ignored))
    return std::nullopt;
  const uint64_t arguments = thread->registers.sp().value() + word;
  return CallArguments{name.value(), arguments, arguments + (count->value() + 1) * word};
}

}  // namespace

/// For a process that has just called exec. If tracing has cost it its privileges, we detach and make it call
/// exec again.
bool Tracer::releaseForPrivileges(pid_t pid) {
  try {
    const auto arguments = wasDeniedPrivileges(pid) ? argumentsOfExec(pid) : std::nullopt;
    if (!arguments || !stopOutsideCall(pid) || !prepareCall(pid, ForcedCall::Exec, *arguments)) return false;
  } catch (const InputError&) {
    return false;
  }
  release(pid);
  return true;
}

}  // namespace gca
