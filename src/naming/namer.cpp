#include "naming/namer.h"

#include "naming/haskell_symbol.h"
#include "naming/native_names.h"
#include "naming/runtime_frames.h"
#include "naming/symbol_names.h"
#include "runtime/control_flow.h"

namespace gca {
namespace {

void nameFromProvenance(const Provenance& recorded, Name& name) {
  if (name.module != recorded.module) name.function.clear();
  name.module = recorded.module;
  if (!recorded.package.empty()) name.package = packageName(recorded.package);
  if (!recorded.label.empty()) name.function = recorded.label;
  const SourceStart start = startOfSpan(recorded.location);
  if (start.line != 0) {
    name.file = start.file;
    name.line = start.line;
  }
  name.namedBy = NamedBy::Ipe;
}

}  // namespace

Namer::Namer(const Process& process, const Rts* rts, const Disassembler& code, NamingOptions options)
    : process_(process), rts_(rts), code_(code), options_(std::move(options)) {}

Site Namer::siteAt(Address address) const {
  Site site{.address = address};
  if (const Module* module = process_.moduleAt(address)) {
    site.image = baseName(module->path);
    site.offset = module->toFile(address);
    if (isSystemLibrary(module->path)) site.owner = Owner::System;
    if (site.image.starts_with("libHSrts")) site.owner = Owner::Runtime;
  }
  return site;
}

std::pair<std::string, NamedBy> Namer::symbolAt(const Module& module, Address address) {
  const Symbol* symbol = module.image->symbols().covering(module.toFile(address));
  if (symbol == nullptr) return {"", NamedBy::Nothing};
  return {symbol->text, NamedBy::Symbol};
}

bool Namer::inferModule(const Module& module, Address code, Name& name) {
  return inferFromNeighbours(module.image->symbols(), module.toFile(code), name);
}

const ProvenanceIndex& Namer::provenance(const Module& module) {
  return provenance_.try_emplace(&module, *rts_, module).first->second;
}

const std::vector<SitePointer>& Namer::native(Address pc, bool atCall) {
  std::vector<SitePointer>& sites = nativeSites_[{pc, atCall}];
  if (!sites.empty()) return sites;
  // A call may be a function's last instruction, so its return address may lie in the next function.
  const Address place = atCall ? pc - 1 : pc;
  const Module* module = process_.moduleAt(place);
  const Site plain = siteAt(pc);
  if (module == nullptr || !module->image) return sites = {std::make_shared<Site>(plain)};

  const auto [symbol, source] = symbolAt(*module, place);
  const bool withLines = plain.owner != Owner::System || options_.systemLines;
  const std::vector<Name> names = nativeNames(
      symbol, withLines ? module->image->sourceAt(module->toFile(place)) : std::vector<SourcePlace>{});
  const bool runtime =
      rts_ != nullptr && module == rts_->module() && isRuntimeFunction(names.back().function);
  for (const Name& name : names) {
    Site site = plain;
    site.name = name;
    if (name.namedBy == NamedBy::Symbol) site.name.namedBy = source;
    if (runtime) site.owner = Owner::Runtime;
    site.inlined = &name != &names.back();
    sites.push_back(std::make_shared<Site>(std::move(site)));
  }
  return sites;
}

void Namer::nameFromDwarf(const Module& module, Address code, Name& name) const {
  const std::vector<SourcePlace> places = module.image->sourceAt(module.toFile(code));
  if (places.empty() || !places.front().haskell) return;
  const SourcePlace& place = places.front();
  if (name.module.empty()) nameFromSymbol(place.linkageName, name);
  const bool named =
      !isCompilerLabel(place.function) && place.function != place.linkageName && name.package != "rts";
  if (named) name.function = writtenName(place.function);
  name.file = place.file;
  name.line = place.line;
  if (named || place.line != 0) name.namedBy = NamedBy::Dwarf;
}

void Namer::nameHaskell(Site& site, Address code, const std::optional<Provenance>& recorded) {
  const Module* module = process_.moduleAt(code);
  Name& name = site.name;
  site.haskell = true;
  if (module == nullptr || !module->image) return;

  // An unregisterised build has one symbol for an info table, and another for its code.
  if (rts_->layout().target.unregisterised && process_.moduleAt(site.address) == module)
    std::tie(name.symbol, name.namedBy) = symbolAt(*module, site.address);
  if (name.symbol.empty() &&
      (!rts_->layout().target.unregisterised || site.address == code || site.address == code + 1)) {
    std::tie(name.symbol, name.namedBy) = symbolAt(*module, code);
  }
  nameFromSymbol(name.symbol, name);
  if (name.module.empty() && name.function.empty()) name.namedBy = NamedBy::Nothing;
  if (const Symbol* body = name.namedBy == NamedBy::Symbol ? process_.symbolAt(code) : nullptr) {
    if (std::string written = nameOfJumpTo(*module, code_, *body); !written.empty())
      name.function = std::move(written);
  }
  nameFromDwarf(*module, code, name);
  if (recorded) nameFromProvenance(*recorded, name);
  if (name.module.empty() && name.package.empty() && inferModule(*module, code, name) &&
      name.namedBy == NamedBy::Nothing) {
    name.namedBy = NamedBy::Inferred;
  }
  if (name.package == "rts") site.owner = Owner::Runtime;
}

const SitePointer& Namer::haskell(const InfoTable& info) {
  SitePointer& known = haskellSites_[info.pointer];
  if (known) return known;
  Site site = siteAt(info.pointer);
  const Module* module = process_.moduleAt(info.pointer);
  nameHaskell(site, info.entry, module == nullptr ? std::nullopt : provenance(*module).at(info.pointer));
  if (isFrame(info.type)) site.frameType = closureTypeName(info.type);
  site.meaning = meaningOfFrame(info.type, site.name.symbol);
  if (!site.meaning.empty()) {
    site.owner = Owner::Runtime;
    // Only the runtime has frames of these types, whatever the code around them is.
    if (site.name.namedBy == NamedBy::Inferred) site.name = {};
  }
  return known = std::make_shared<Site>(std::move(site));
}

const SitePointer& Namer::haskellAt(Address pc, bool atCall) {
  SitePointer& known = runningSites_[pc];
  if (known) return known;
  Site site = siteAt(pc);
  std::optional<Provenance> recorded;
  if (const Module* module = process_.moduleAt(pc)) {
    constexpr size_t mostTried = 8;
    for (const Address entry : provenance(*module).below(pc, mostTried)) {
      if (recorded && !recorded->location.empty()) break;
      if (flowsTo(*rts_, code_, entry, pc)) recorded = provenance(*module).at(entry);
    }
  }
  nameHaskell(site, atCall ? pc - 1 : pc, recorded);
  return known = std::make_shared<Site>(std::move(site));
}

}  // namespace gca
