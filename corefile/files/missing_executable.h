#pragma once

#include "corefile/process/process.h"

namespace gca {

struct ExecutableAbsence {
  /// Why a file was refused; empty if there was none.
  std::string why;
  /// See `FileSearch::fetchProblem`.
  std::string fetchProblem;
};

/// For a process whose executable has no image: throws InputError with all that the core says of it, or with
/// `force` warns.
void goOnWithoutExecutable(Process& process, const ExecutableAbsence& absence, bool force);

/// An executable that was given, and is not the core's.
struct OtherBuild {
  std::string path, pathInCore, difference;
  /// It has the core's format and CPU.
  bool usable = false;
};

/// Throws InputError, or with `force` only warns if it is usable.
void goOnWithOtherBuild(Process& process, const OtherBuild& given, bool force);

}  // namespace gca
