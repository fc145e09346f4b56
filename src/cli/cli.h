#pragma once

#include <string>
#include <vector>

namespace gca {

/// Runs the command line, which lacks the program's name, and gives the exit code.
int runCli(const std::vector<std::string>& arguments);

}  // namespace gca
