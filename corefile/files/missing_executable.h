#pragma once

#include "corefile/process/process.h"

namespace gca {

struct ExecutableAbsence {
  /// Why a candidate file was refused; empty if there was no candidate.
  std::string why;
  /// See `FileSearch::fetchProblem`.
  std::string fetchProblem;
};

/// Handles a process whose executable has no image. Throws InputError with all that the core says about the
/// executable, or only warns if `force` is set.
void goOnWithoutExecutable(Process& process, const ExecutableAbsence& absence, bool force);

/// An executable that the user gave, and that does not match the core.
struct OtherBuild {
  std::string path, pathInCore, difference;
  /// True if the executable has the core's format and CPU.
  bool usable = false;
};

/// Throws InputError, or only warns if `force` is set and the executable is usable.
void goOnWithOtherBuild(Process& process, const OtherBuild& given, bool force);

}  // namespace gca
