#include "corefile/bundle.h"

#include <set>
#include "corefile/debug_root.h"

namespace gca {
namespace {

constexpr std::string_view manifestText = "format 1\n";

/// A path from a core may be relative, or climb with "..".
std::string pathUnderRoot(const std::string& path) {
  return "root" + (std::filesystem::path("/") / path).lexically_normal().string();
}

}  // namespace

void requireKnownBundle(Stream& manifest) {
  if (asText(manifest.peek(manifestText.size())) == manifestText || !manifest.problem().empty()) return;
  throw InputError(
      concat(manifest.name(), " is of a later format than this program knows. Use a newer release"));
}

Bundle bundleOf(const CoreFile& core, const Process& process, const FileFinder& finder) {
  Bundle bundle{{{std::string(bundleManifest), asBytes(manifestText), core.time},
                 {"core", core.file->bytes(), core.time, core.file->extents()}}};
  std::set<std::string> added;
  const auto add = [&](const std::string& file, const std::string& path) {
    // The kernel's own library, and any image that was read from the core's memory, needs no file.
    if (file == "[vdso]" || file == "[core]" || !added.insert(file).second) return;
    const auto& mapped = bundle.files.emplace_back(finder.map(file));
    bundle.contents.push_back({pathUnderRoot(path), mapped->bytes(), core.time});
  };
  const Module& program = *process.executable();
  add(program.image->path(), program.path);
  for (const Module& module : process.modules) {
    if (!module.image) continue;
    add(module.image->path(), module.path);
    const std::string debugFile = module.image->debugFile();
    if (debugFile.empty()) continue;
    add(debugFile, module.buildId.size() > 2 ? debugFileByBuildId(module.buildId) : module.path + ".debug");
  }
  return bundle;
}

}  // namespace gca
