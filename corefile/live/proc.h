#pragma once

#include <sys/types.h>

#include "corefile/process.h"

// What Linux's /proc says of a process. A thread's id serves as well. All is empty once the process has gone.

namespace gca {

std::string readProc(pid_t pid, std::string_view file);

/// The value of a line such as "Tgid:  12" in the text of a file.
std::string_view procField(std::string_view text, std::string_view name);
/// The first number of such a value; 0 if there is none.
uint64_t procNumber(std::string_view text, std::string_view name, int base = 10);

std::vector<pid_t> threadsOf(pid_t pid);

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
bool wouldKill(pid_t pid, int signal);
/// Whether the signal is of those that leave a core.
bool isCoreSignal(int signal);

}  // namespace gca
