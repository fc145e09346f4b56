#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace gca::test {

using Words = std::vector<std::string>;

/// The words of `text`, between its spaces.
Words words(std::string_view text);

/// What a command printed. The test fails if the command does.
std::string outputOf(const Words& command);

/// A new empty folder, which lasts until the tests end.
std::filesystem::path scratchFolder();

/// The executable of `fixtures/programs/PROGRAM`. `flags` are those of `fixtures/compile`: "strip -threaded".
std::filesystem::path compile(const std::string& program, std::string_view flags = "");

/// The path of the distribution's GHC. Plain `ghc` is the one that `fixtures/with-ghc` chose, which may have
/// no profiling libraries and no LLVM.
std::string systemGhc();

/// The version of the GHC that built `executable`, as the runtime in it says.
std::string ghcVersionOf(const std::filesystem::path& executable);
bool isBuiltByAtLeast(const std::filesystem::path& executable, int major, int minor);

/// A real core.
struct Death {
  std::filesystem::path core;
  std::filesystem::path executable;
  /// Where the program ran, and left any files of its own.
  std::filesystem::path folder;
  uint64_t pid = 0;
  /// Its standard output and error.
  std::string output;
};

/// Runs a program to its death, once for each different call. `options` are those of `fixtures/make-core`.
const Death& crash(const std::filesystem::path& executable, std::string_view arguments,
                   std::string_view options = "");

}  // namespace gca::test
