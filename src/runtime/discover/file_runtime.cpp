#include "runtime/discover/file_runtime.h"

namespace gca {
namespace {

/// A Haskell library does not list the runtime as a dependency, but the names of its dependencies contain
/// GHC's version.
std::optional<RuntimeIdentity> identityInLibraryName(std::string_view name) {
  const size_t compiler = name.rfind("-ghc");
  if (!name.starts_with("libHS") || compiler == std::string_view::npos) return std::nullopt;
  const std::string_view version = name.substr(compiler + 4);
  return RuntimeIdentity{GhcVersion::parse(version.substr(0, version.rfind('.'))),
                         Way{.profiling = name.substr(0, compiler).ends_with("_p")}};
}

std::optional<RuntimeIdentity> identityOfFile(const Image& image, bool& shared) {
  std::vector<std::string> libraries = image.neededLibraries();
  shared = true;
  for (const std::string& library : libraries) {
    if (auto identity = identifyRuntimeLibrary(library)) return identity;
  }
  if (auto identity = identifyRuntime(image)) {
    shared = false;
    return identity;
  }
  libraries.emplace_back(baseName(image.path()));
  for (const std::string& library : libraries) {
    if (auto identity = identityInLibraryName(baseName(library))) return identity;
  }
  shared = false;
  return std::nullopt;
}

/// Whether the module's static closures lead to constructors whose names have GHC's form. A layout table for
/// another way or kind of build finds none.
bool namesConstructors(const Rts& rts, const Module& module) {
  constexpr size_t enough = 8;
  size_t count = 0;
  for (const Segment& segment : module.image->segments()) {
    if (!segment.writable) continue;
    const Address start = module.fromFile(segment.address);
    rts.memory().scanWords({start, start + segment.bytes.size()}, [&](Address, Address value) {
      const InfoTable* info = module.range.contains(value) ? rts.info(value) : nullptr;
      const auto name = info == nullptr ? std::nullopt : rts.constructorName(*info);
      if (name && contains(*name, ":GHC.") && isPlainText(*name)) ++count;
      return count < enough;
    });
  }
  return count >= enough;
}

}  // namespace

FileRuntime findFileRuntime(const Process& process, const Catalog& catalog,
                            const std::optional<GhcVersion>& version) {
  const Module& module = process.modules.front();
  FileRuntime runtime;
  runtime.identity = identityOfFile(*module.image, runtime.shared);
  if (!runtime.identity) return runtime;
  RuntimeIdentity& identity = *runtime.identity;
  if (version) identity.version = version;

  const auto adopt = [&](const Catalog::Item* item, Way way) {
    Layout layout = item->layout(way);
    layout.target.version = identity.version.value_or(layout.target.version);
    runtime.rts = std::make_unique<Rts>(process, std::move(layout), runtime.shared ? nullptr : &module);
    runtime.table = item;
  };
  const std::vector<const Catalog::Item*> candidates =
      catalog.candidates(identity.version, process.platform.arch, process.platform.os);
  for (const Catalog::Item* item : candidates) {
    for (const Way way : identity.way ? std::vector{*identity.way} : Way::all()) {
      adopt(item, way);
      runtime.infoTablesDecode = namesConstructors(*runtime.rts, module);
      if (runtime.infoTablesDecode) return runtime;
    }
    // With a shared runtime the constructors are in libraries, so no other table would do better.
    if (runtime.shared) break;
  }
  runtime.rts = nullptr;
  runtime.table = nullptr;
  if (!candidates.empty() && (runtime.shared || candidates.front()->isOfSeries(identity.version)))
    adopt(candidates.front(), identity.way.value_or(Way{}));
  return runtime;
}

}  // namespace gca
