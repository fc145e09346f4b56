#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace gca {

enum class DebuginfodFile { Executable, DebugInfo };

/// Throws InputError, with the way out, if no server is named or elfutils' client library is not installed.
void requireDebuginfod();

/// Fetches a file by its build ID from the servers in DEBUGINFOD_URLS, into the client's own cache.
std::optional<std::filesystem::path> askDebuginfod(const std::string& buildId, DebuginfodFile kind);

}  // namespace gca
