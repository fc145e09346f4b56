#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace gca {

enum class DebuginfodFile { Executable, DebugInfo };

/// Throws InputError, with the way out, if no server is named or elfutils' client library is not installed.
void requireDebuginfod();

/// The servers in DEBUGINFOD_URLS.
class Debuginfod {
 public:
  struct Answer {
    std::optional<std::filesystem::path> file;
    /// Why there is none, with the way out: "the server has none (HTTP 404)". Empty if nothing was asked.
    std::string problem;
  };

  /// Fetches a file by its build ID, into the client's own cache.
  Answer ask(const std::string& buildId, DebuginfodFile kind);

 private:
  /// Why no server could be reached. Each further question would wait as long, so none is asked.
  std::string outage_;
};

}  // namespace gca
