#pragma once

#include <sys/types.h>

#include <csignal>

#include "corefile/process/process.h"

// What Linux's /proc says of a process. A thread's id serves as well. All is empty once the process has gone.

namespace gca {

std::string readProc(pid_t pid, std::string_view file);

/// The value of a line such as "Tgid:  12" in the text of a file.
std::string_view procField(std::string_view text, std::string_view name);
/// The first number of such a value; 0 if there is none.
uint64_t procNumber(std::string_view text, std::string_view name, int base = 10);

constexpr uint64_t signalBit(int signal) { return uint64_t{1} << (signal - 1); }
/// Whether a set of signals in the text of `status`, such as "SigBlk", has this one.
bool hasSignal(std::string_view status, std::string_view set, int signal);

std::vector<pid_t> threadsOf(pid_t pid);
/// Its children, their children and so on.
std::vector<pid_t> descendantsOf(pid_t pid);

/// The one-letter state in the text of `stat`: R for a thread that is on a CPU or waits for one.
char stateInStat(std::string_view stat);
/// A field of `stat`, numbered as in proc(5).
uint64_t numberInStat(std::string_view stat, size_t field);

/// When it started, in clock ticks. That tells it from a later process with its id.
inline uint64_t birthOf(pid_t pid) { return numberInStat(readProc(pid, "stat"), 22); }
/// How often a thread has been put on a CPU; nothing if the kernel does not count that.
std::optional<uint64_t> timeSlicesOf(pid_t thread);
/// Whether a thread that is stopped or asleep is in a system call.
bool isInSystemCall(pid_t thread);

/// The memory that it has in RAM.
uint64_t residentBytes(pid_t pid);

struct LiveMapping {
  /// With a path only if a file is mapped.
  Mapping mapping;
  bool shared = false;
  bool isVdso = false;
  /// These need `withDetails`: it has pages that no file holds; the program or the kernel keeps it from
  /// cores.
  bool written = false;
  bool notForCores = false;
};

/// The details cost a walk over all pages.
std::vector<LiveMapping> readMappings(pid_t pid, bool withDetails = false);

/// Whether the signal, if it were delivered now, would end the process.
bool wouldKill(pid_t pid, const siginfo_t& signal);
/// The same, but only if this is the first process of a container, which dies of nothing but its own faults.
bool wouldKillInit(pid_t pid, const siginfo_t& signal);
/// The first process of our own container does not get even SIGKILL from us, and its end is ours too.
constexpr bool ignoresKill(pid_t pid) { return pid == 1; }
/// Whether the signal is of those that leave a core.
bool isCoreSignal(int signal);

}  // namespace gca
