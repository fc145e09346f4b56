#pragma once

#include <string>
#include <vector>

namespace gca {

/// Runs a command line and returns the exit code. `arguments` excludes the program's name.
int runCli(const std::vector<std::string>& arguments);

}  // namespace gca
