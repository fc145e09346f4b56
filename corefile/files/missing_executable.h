#pragma once

#include "corefile/process.h"

namespace gca {

struct ExecutableAbsence {
  /// Why a file was refused; empty if there was none.
  std::string why;
  /// That of the FileFinder.
  std::string fetchProblem;
};

/// For a process whose executable has no image: throws InputError with all that the core says of it, or with
/// `force` warns.
void goOnWithoutExecutable(Process& process, const ExecutableAbsence& absence, bool force);

}  // namespace gca
