#pragma once

#include "corefile/input/file_finder.h"
#include "corefile/linux/live_memory.h"
#include "corefile/linux/tracer.h"
#include "corefile/process/process.h"

namespace gca {

/// The threads of a process that we hold stopped.
struct StoppedProcess {
  pid_t pid = 0;
  /// Not empty. If there is a signal, the first has it.
  std::vector<pid_t> threads;
  std::optional<siginfo_t> signal;
  /// How many more there are, which could not be stopped.
  size_t missing = 0;

  /// Stops them all, and puts the thread of `event` first. Throws InputError if none is left.
  static StoppedProcess of(Tracer& tracer, pid_t pid, const TraceEvent* event = nullptr);

  /// As a core of a process with this word size has it; empty with no signal.
  std::string signalInfo(unsigned word) const;
};

/// Throws InputError if the process is gone, or its CPU is not one of ours.
Arch archOfProcess(pid_t pid);
Address entryPointOf(pid_t pid);
/// Nothing if the thread is not stopped.
std::optional<OsThread> readThread(pid_t thread, Arch arch);

/// Finds files as the process sees them, also in a container, and its executable even if that was replaced.
std::unique_ptr<FileFinder> finderFor(pid_t pid, SearchPaths paths);

/// A live process as a source. Its memory is read on demand, and so is sound only while it is stopped.
class LiveProcess {
 public:
  /// Finds its files. It has no thread yet. Throws InputError.
  LiveProcess(pid_t thread, const SearchPaths& paths);

  const Process& process() const { return process_; }

  /// Takes in its present state.
  void observe(const StoppedProcess& stopped);
  /// The cheaper parts of that. The first says whether code has been loaded that `process` has no module for.
  bool rereadMappings(pid_t thread);
  void forgetMemory(pid_t thread) { memory_->forget(thread); }

 private:
  std::unique_ptr<FileFinder> finder_;
  Process process_;
  LiveMemory* memory_ = nullptr;
  size_t codeFiles_ = 0;
};

}  // namespace gca
