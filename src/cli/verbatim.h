#pragma once

#include <CLI/CLI.hpp>

namespace gca {

/// Parses a command line so that each value reaches its option as it was typed. CLI11 alone takes "[a,b]" for
/// a list, "++" for the end of a command, and a file for a command if it has the name of one. A word is a
/// command only before any other operand, and before `--`.
void parseVerbatim(CLI::App& app, const std::vector<std::string>& arguments);

}  // namespace gca
