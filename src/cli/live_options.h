#pragma once

#include <sys/types.h>

#include <CLI/CLI.hpp>

// What the commands on live processes share.

namespace gca {

/// Throws InputError now, and not after the crash. `file` may be empty or "-", and must not be a program or
/// one of `inputs`.
void requireWritable(const std::string& file, const std::vector<std::string>& inputs = {});

/// Throws UsageError.
pid_t parsePid(const std::string& text);

void addSaveCore(CLI::App& command, std::string& file);

}  // namespace gca
