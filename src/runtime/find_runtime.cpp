#include "runtime/find_runtime.h"

#include "runtime/generations.h"
#include "runtime/table_check.h"

namespace gca {
namespace {

void warnOfNeighbour(const Runtime& runtime, const Process& process, std::string_view ownProblem,
                     std::vector<Warning>& warnings) {
  const Target& used = runtime.table->target();
  const auto version = runtime.identity.value_or(RuntimeIdentity{}).version;
  if (runtime.table->isFor(version)) return;
  std::string why = "The GHC version is not known";
  if (version) {
    why = ownProblem.empty()
              ? concat("No layout table is for GHC ", *version, " on ", archName(process.arch))
              : concat("The layout table of GHC ", *version, " does not fit (", ownProblem, ")");
  }
  warn(warnings, "layout-neighbour",
       concat(why, ". The table ", used, " passed the check against this core, and was used."));
}

}  // namespace

std::pair<const Module*, std::optional<RuntimeIdentity>> findRuntimeModule(const Process& process) {
  for (const Module& module : process.modules) {
    if (const auto named = identifyRuntimeLibrary(module.path)) {
      const auto stated = module.image ? identifyRuntime(*module.image) : std::nullopt;
      return {&module, stated && stated->version && stated->way ? stated : named};
    }
  }
  const Module* executable = process.executable();
  if (executable != nullptr && executable->image) {
    if (const auto identity = identifyRuntime(*executable->image)) return {executable, identity};
  }
  // A Haskell library may be loaded, with its runtime inside, by a program in another language.
  for (const Module& module : process.modules) {
    if (&module == executable || !module.image) continue;
    if (const auto identity = identifyRuntime(*module.image)) return {&module, identity};
  }
  return {nullptr, std::nullopt};
}

Runtime findRuntime(const Process& process, const Catalog& catalog, const std::optional<GhcVersion>& version,
                    std::vector<Warning>& warnings) {
  const auto [module, stated] = findRuntimeModule(process);
  Runtime runtime;
  if (!stated && !version) {
    warn(warnings, "not-haskell",
         "This is not a Haskell program: GHC's runtime is in none of its files. Only C frames are shown.");
    return runtime;
  }
  RuntimeIdentity& identity = runtime.identity.emplace(stated.value_or(RuntimeIdentity{}));
  if (version) identity.version = version;

  std::string firstProblem;
  std::string ownProblem;
  for (const Catalog::Item* item : catalog.candidates(identity.version, process.arch)) {
    for (const Way way : identity.way ? std::vector{*identity.way} : Way::all()) {
      auto rts = std::make_unique<Rts>(process, item->table().layout(way),
                                       module == nullptr ? process.executable() : module);
      std::vector<Address> generations = findGenerations(*rts);
      const std::string problem = checkLayout(*rts, generations);
      if (problem.empty()) {
        runtime.rts = std::move(rts);
        runtime.table = item;
        runtime.generations = std::move(generations);
        warnOfNeighbour(runtime, process, ownProblem, warnings);
        return runtime;
      }
      if (firstProblem.empty()) firstProblem = concat(item->target(), ": ", problem);
      if (ownProblem.empty() && item->isFor(identity.version)) ownProblem = problem;
    }
  }
  warn(
      warnings, "layout-misfit",
      concat("No Haskell stack is shown, as no layout table fits this core (",
             firstProblem.empty() ? "none is for its CPU" : firstProblem, "). ",
             ownProblem.empty()
                 ? "Make one for its GHC with `ghc-core-analyze layout generate`, and pass it with --layouts."
                 : "The runtime may not have been running, or its heap is damaged or not in the core."));
  return runtime;
}

bool isHaskellModule(const Rts& rts, const Module& module) {
  const std::string_view name = baseName(module.path);
  return &module == rts.module() || module.isExecutable || name.starts_with("libHS") ||
         name.starts_with("libghc_");
}

}  // namespace gca
