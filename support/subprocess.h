#pragma once

#include <functional>
#include <string>
#include <vector>

#include "support/stream.h"

namespace gca {

struct CommandResult {
  /// The exit code, or 128 plus the signal that ended the command.
  int status = 0;
  std::string output;
  std::string errors;
};

/// A command found on PATH, run with no shell and no input, whose output is read as it comes.
class RunningCommand {
 public:
  /// Throws InputError if it cannot start.
  explicit RunningCommand(const std::vector<std::string>& command);
  /// Ends the command if it has not finished.
  ~RunningCommand();
  RunningCommand(const RunningCommand&) = delete;
  RunningCommand& operator=(const RunningCommand&) = delete;

  FileStream& output() { return *output_; }
  /// Closes the output and waits. The result has no `output`.
  CommandResult finish();

 private:
  pid_t child_ = 0;
  std::unique_ptr<FileStream> output_;
  Descriptor errors_;
};

/// Runs such a command to its end. Throws InputError if it cannot start.
CommandResult runCommand(const std::vector<std::string>& command);

/// Runs `work` in a copy of this process, which ends with its result, or with 1 if it throws. It never
/// returns into the caller's frames or runs their destructors. Gives the child's ID, or -1 with `errno` set.
pid_t forkChild(const std::function<int()>& work);

}  // namespace gca
