#pragma once

#include <CLI/CLI.hpp>

#include "corefile/live/tracer.h"

// What `run`, `attach` and `sample` share.

namespace gca {

void remarkOnErrors(const std::string& message);

/// Throws InputError now, and not after the crash. `file` may be empty or "-", and must not be `program`.
void requireWritable(const std::string& file, const std::string& program);

/// This process becomes `command`, and another calls `watch`. Throws if the command cannot be started.
[[noreturn]] void launch(const std::vector<std::string>& command, Tracer::Options options,
                         const std::function<void(Tracer&, pid_t)>& watch);

/// Throws UsageError.
pid_t parsePid(const std::string& text);

void addSaveCore(CLI::App& command, std::string& file);

}  // namespace gca
