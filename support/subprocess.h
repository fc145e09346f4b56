#pragma once

#include <string>
#include <vector>

namespace gca {

struct CommandResult {
  /// The exit code, or 128 plus the signal that ended the command.
  int status = 0;
  std::string output;
  std::string errors;
};

/// Runs a command found on PATH, with no shell and no input. Throws InputError if it cannot start.
CommandResult runCommand(const std::vector<std::string>& command);

}  // namespace gca
