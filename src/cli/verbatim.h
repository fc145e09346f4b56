#pragma once

#include <CLI/CLI.hpp>

namespace gca {

/// Parses a command line so that each value reaches its option exactly as typed. By itself, CLI11 treats
/// "[a,b]" as a list, "++" as the end of a subcommand, and a file with a subcommand's name as that
/// subcommand. Here a word is a subcommand only if it comes before any operand and before `--`.
void parseVerbatim(CLI::App& app, const std::vector<std::string>& arguments);

}  // namespace gca
