#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace gca {

enum class DebuginfodFile { Executable, DebugInfo };

/// Throws InputError, with advice, if no server is configured or elfutils' client library is not installed.
void requireDebuginfod();

/// The servers in DEBUGINFOD_URLS.
class Debuginfod {
 public:
  struct Answer {
    std::optional<std::filesystem::path> file;
    /// Why there is no file, with advice: "the server has none (HTTP 404)". Empty if no server was asked.
    std::string problem;
  };

  /// Fetches a file by its build ID, into the client's own cache.
  Answer ask(const std::string& buildId, DebuginfodFile kind);

 private:
  /// Why no server could be reached. Once this is set no more requests are made, as each would wait just as
  /// long.
  std::string outage_;
};

}  // namespace gca
