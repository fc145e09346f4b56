#pragma once

#include <filesystem>
#include <optional>

#include "support/error.h"
#include "values/declarations.h"

namespace gca {

/// The version of the GHC that wrote the `.hi` file which starts with `content`. Empty if it is no such file.
std::string versionOfInterface(std::string_view content);

/// A program's `.hi` files. Each is read when first asked for, by the GHC that wrote it, and what that says
/// is kept in the cache folder.
class Interfaces {
 public:
  /// `ghc` is tried before the compilers on PATH and those of ghcup and Stack. It may be empty.
  Interfaces(std::vector<std::filesystem::path> folders, std::string ghc)
      : folders_(std::move(folders)), preferred_(std::move(ghc)) {}

  /// Each that the folders have of a module: there may be several builds, or programs.
  const std::vector<Declarations>& of(const std::string& module);
  /// The same, or else that of a library which came with the compiler.
  const std::vector<Declarations>& ofAny(const std::string& module);

  std::vector<Warning> warnings;

 private:
  using Files = std::vector<std::filesystem::path>;

  std::vector<Declarations> read(const Files& files, const std::string& module);
  /// Through the cache. Nothing, with a warning, if no compiler reads it.
  std::optional<std::string> essentialsOf(const std::filesystem::path& file);
  std::optional<std::string> askCompiler(const std::filesystem::path& file, std::string_view content);
  /// Empty if none that runs here has this version.
  const std::string& compilerOf(const std::string& version);

  Files folders_;
  std::string preferred_;
  std::optional<Files> own_;
  std::optional<Files> libraries_;
  /// Of the last file that was read: "9.10.2".
  std::string version_;
  std::map<std::string, std::string> compilers_;
  std::map<std::string, std::vector<Declarations>> modules_;
  std::map<std::string, std::vector<Declarations>> libraryModules_;
};

}  // namespace gca
