#include "analysis/inspect.h"

#include <algorithm>

#include "analysis/overview.h"
#include "runtime/discover/provenance.h"
#include "runtime/language.h"

namespace gca {
namespace {

std::optional<RuntimeIdentity> identityOf(const Image& image, bool& shared) {
  for (const std::string& library : image.neededLibraries()) {
    if (auto identity = identifyRuntimeLibrary(library)) {
      shared = true;
      return identity;
    }
  }
  return identifyRuntime(image);
}

/// Counts the static closures whose headers lead to constructors with a name of GHC's form. A table for
/// another way or kind of build finds none.
size_t countNamedConstructors(const Rts& rts, const Module& module, size_t enough) {
  size_t count = 0;
  for (const Segment& segment : module.image->segments()) {
    if (!segment.writable) continue;
    rts.memory().scanWords({Address(segment.address), Address(segment.address + segment.bytes.size())},
                           [&](Address, Address value) {
                             const InfoTable* info = module.range.contains(value) ? rts.info(value) : nullptr;
                             const auto name = info == nullptr ? std::nullopt : rts.constructorName(*info);
                             if (name && contains(*name, ":GHC.") && isPlainText(*name)) ++count;
                             return count < enough;
                           });
  }
  return count;
}

}  // namespace

Inspection inspect(const std::shared_ptr<const Image>& image, const Catalog& catalog,
                   const std::optional<GhcVersion>& version) {
  Inspection result{.path = image->path(), .buildId = image->buildId(), .debugFile = image->debugFile()};
  std::optional<RuntimeIdentity> identity = identityOf(*image, result.sharedRuntime);
  if (identity && version) identity->version = version;
  result.runtime = describeIdentity(identity, image->arch());
  result.symbols = image->symbols().all().size();
  result.stripped = !image->symbols().whole();
  result.haskellDwarf = image->hasDebugInfoIn(haskellLanguage);
  result.warnings = image->warnings;
  if (!identity) return result;

  const Process process = processOfImage(image);
  const Module& module = process.modules.front();
  const auto describe = [&](const Catalog::Item& item, const Rts& rts) {
    result.runtime.layout = item.target().str();
    result.ownLayout = item.isFor(identity->version);
    result.derivedLayout = item.table().derived;
    result.provenanceEntries = ProvenanceIndex(rts, module).size();
  };
  const std::vector<const Catalog::Item*> candidates = catalog.candidates(identity->version, image->arch());
  for (const Catalog::Item* item : candidates) {
    for (const Way way : identity->way ? std::vector{*identity->way} : Way::all()) {
      const Rts rts(process, item->table().layout(way), &module);
      constexpr size_t enough = 8;
      if (countNamedConstructors(rts, module, enough) < enough) continue;
      result.infoTablesDecode = true;
      describe(*item, rts);
      return result;
    }
    // Its constructors are in libraries, so no other table would do better.
    if (result.sharedRuntime) break;
  }
  // Nor is there anything to check where the loader has yet to fill in the pointers.
  if (!candidates.empty() && (result.sharedRuntime || candidates.front()->isFor(identity->version))) {
    const Catalog::Item& item = *candidates.front();
    describe(item, Rts(process, item.table().layout(identity->way.value_or(Way{})), &module));
  }
  return result;
}

}  // namespace gca
