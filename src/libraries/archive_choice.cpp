#include "libraries/archive_choice.h"

#include <set>

#include "libraries/installed_ghc.h"
#include "support/files.h"
#include "support/text.h"

namespace gca {
namespace {

namespace fs = std::filesystem;

/// The parts of a file name such as "libHSrts-1.0.2_thr_p.a".
struct ArchiveName {
  /// "rts-1.0.2"; empty for a C library.
  std::string_view unit;
  /// "rts".
  std::string_view package;
  Way way;

  explicit ArchiveName(const fs::path& archive) {
    std::string_view name = baseName(archive.native());
    if (!name.starts_with("libHS") || !name.ends_with(".a")) return;
    name = name.substr(5, name.size() - 7);
    const std::vector<std::string_view> tags = split(name, '_');
    const auto has = [&](std::string_view tag) { return std::ranges::find(tags, tag) != tags.end(); };
    way = {has("thr"), has("p"), has("debug")};
    package = unit = name.substr(0, name.find('_'));
    for (const std::string_view part : split(unit, '-')) {
      if (part.data() == unit.data() || part.find_first_not_of("0123456789.") != std::string_view::npos)
        continue;
      package = unit.substr(0, part.data() - unit.data() - 1);
      break;
    }
  }

  /// These packages are wired into GHC, so an executable records no version for them.
  bool isWiredIn() const {
    constexpr std::array<std::string_view, 8> names = {
        "rts", "base", "ghc-prim", "ghc-bignum", "ghc-internal", "integer-gmp", "template-haskell", "ghc"};
    return std::ranges::find(names, package) != names.end();
  }
};

/// Calls `visit` with each string of the executable that starts with `prefix`, until it returns true.
template <typename Visit>
bool anyStringFrom(const Image& executable, std::string_view prefix, Visit visit) {
  constexpr uint64_t longest = 256;
  for (const Segment& part : executable.stringData()) {
    for (auto at = findText(part.bytes, prefix); at; at = findText(part.bytes, prefix, *at + 1)) {
      if ((*at == 0 || part.bytes[*at - 1] == 0) && visit(textAt(slice(part.bytes, *at, longest), 0)))
        return true;
    }
  }
  return false;
}

bool suits(const fs::path& archive, const Image& executable, Way way) {
  const ArchiveName name(archive);
  if (name.unit.empty()) return true;
  if (name.package == "rts") return name.way == way;
  if (name.way.profiling != way.profiling) return false;
  // Nobody links a library this large, such as Cabal or GHC itself, without one of its constructors.
  constexpr uintmax_t huge = uintmax_t{64} << 20U;
  std::error_code error;
  if (fs::file_size(archive, error) < huge || error || name.package == "base" ||
      name.package == "ghc-internal")
    return !error;
  const auto isConstructor = [](std::string_view text) { return contains(text, "."); };
  return anyStringFrom(executable, formatText("{}:", name.unit), isConstructor) ||
         (name.isWiredIn() &&
          anyStringFrom(executable, formatText("{}:GHC.", name.package), isConstructor)) ||
         (name.isWiredIn() && anyStringFrom(executable, formatText("{}-", name.unit), isConstructor));
}

/// The version in a folder name that GHC, Cabal or Stack makes from the compiler's: "ghc-9.6.6",
/// "ghc-9.10.1-69c3" or "x86_64-linux-ghc-9.6.6-inplace". The folder of a package, such as
/// "microlens-ghc-0.4.14.3", gives none.
std::optional<GhcVersion> compilerOfFolder(std::string_view name) {
  constexpr std::array<std::string_view, 4> systems = {"linux", "osx", "darwin", "freebsd"};
  std::vector<std::string_view> parts = split(name, '-');
  const bool hasPlatform = parts.size() > 2 && std::ranges::find(systems, parts[1]) != systems.end();
  if (hasPlatform) parts.erase(parts.begin(), parts.begin() + 2);
  if (parts.size() < 2 || parts[0] != "ghc" || std::ranges::count(parts[1], '.') < 2) return std::nullopt;
  return GhcVersion::parse(parts[1]);
}

/// Goes by the innermost folder whose name has a GHC version.
std::optional<GhcVersion> compilerOf(const fs::path& archive) {
  std::optional<GhcVersion> version;
  for (const fs::path& folder : archive.parent_path()) {
    if (auto named = compilerOfFolder(folder.native())) version = std::move(named);
  }
  return version;
}

void addArchivesIn(const fs::path& folder, std::vector<fs::path>& archives) {
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; !error && entry != end; entry.increment(error)) {
    const std::string_view name = baseName(entry->path().native());
    if (name.starts_with("libHS") && name.ends_with(".a")) archives.push_back(entry->path());
  }
}

}  // namespace

std::vector<StaticLibrary> chooseArchives(const LibrarySearch& search, const Image& executable,
                                          const GhcVersion& version, Way way,
                                          std::vector<Warning>& warnings) {
  std::vector<fs::path> archives;
  for (const fs::path& folder : search.folders) {
    std::vector<fs::path> found = filesBelow(folder);
    std::erase_if(found, [](const fs::path& file) { return !file.native().ends_with(".a"); });
    const bool any = !found.empty();
    std::erase_if(found,
                  [&](const fs::path& file) { return !(compilerOf(file).value_or(version) == version); });
    if (found.empty()) {
      warn(warnings, "libraries-unusable",
           formatText("--libraries {} has no .a file{}. Give the lib folder of the GHC that built the "
                      "program, or its package store.",
                      folder.native(), any ? " for GHC " + version.str() : ""));
    }
    archives.insert(archives.end(), found.begin(), found.end());
  }
  if (search.installed) {
    for (const fs::path& folder : installedLibraryFolders(version, search.package))
      addArchivesIn(folder, archives);
    for (const char* library : {"gnu", "musl"}) {
      if (executable.neededLibraries().empty())
        archives.emplace_back(
            formatText("/usr/lib/{}-linux-{}/libc.a", archName(executable.arch()), library));
    }
  }
  std::set<fs::path> chosen;
  for (const fs::path& archive : archives) {
    std::error_code error;
    if (!search.package.empty() && ArchiveName(archive).package != search.package) continue;
    if (fs::exists(archive, error) && suits(archive, executable, way))
      chosen.insert(fs::absolute(archive, error).lexically_normal());
  }
  std::vector<StaticLibrary> libraries;
  for (const auto& file : executable.staticLibraries) libraries.push_back({file->path(), file});
  for (const fs::path& archive : chosen) libraries.push_back({archive});
  return libraries;
}

bool hasOtherBuildOf(const Image& executable, const fs::path& archive) {
  const ArchiveName name(archive);
  if (name.unit.empty() || name.isWiredIn()) return false;
  bool other = false;
  const bool same = anyStringFrom(executable, formatText("{}-", name.package), [&](std::string_view text) {
    const std::string_view unit = text.substr(0, text.find(':'));
    const std::string_view rest = unit.substr(name.package.size() + 1);
    other |= !rest.empty() && rest[0] >= '0' && rest[0] <= '9';
    return unit == name.unit;
  });
  return other && !same;
}

}  // namespace gca
