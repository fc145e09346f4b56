#pragma once

#include <CLI/CLI.hpp>

#include "corefile/linux/launch.h"

// What the commands on live processes share.

namespace gca {

/// Throws InputError now, and not after the crash. `file` may be empty or "-", and must not be a program or
/// one of `inputs`.
void requireWritable(const std::string& file, const std::vector<std::string>& inputs = {});

/// As `becomeTraced`, where the output "-" is standard output. Throws if the command cannot be started.
[[noreturn]] void launch(const std::vector<std::string>& command, Tracer::Options options,
                         std::vector<std::string> outputs, const TracerWork& watch);

/// Throws UsageError.
pid_t parsePid(const std::string& text);

void addSaveCore(CLI::App& command, std::string& file);

}  // namespace gca
