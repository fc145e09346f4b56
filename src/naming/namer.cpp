#include "naming/namer.h"

#include "naming/module_names.h"
#include "naming/rts_frames/runtime_frames.h"
#include "naming/symbols/haskell_symbol.h"
#include "naming/symbols/native_names.h"
#include "naming/symbols/symbol_names.h"
#include "runtime/control_flow.h"
#include "runtime/cpu/standard_frames.h"
#include "runtime/language.h"
#include "support/explain.h"

namespace gca {
namespace {

/// The name as it stands once a source has been asked.
void explainName(Address code, std::string_view source, bool knows, const Name& name) {
  if (!knows) return explain(Topic::Name, code, ": nothing from ", source);
  explain(Topic::Name, code, ": from ", source, ", package \"", name.package, "\", module \"", name.module,
          "\", function \"", name.function, "\", line ", name.line);
}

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
    : process_(process),
      rts_(rts),
      code_(code),
      systemLines_(options.systemLines),
      search_{std::move(options.libraries), options.installedLibraries},
      rebuilt_(std::move(options.rebuilt)) {}

Namer::~Namer() = default;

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

ModuleNames* Namer::namesIn(const Module* module) {
  if (rts_ == nullptr || module == nullptr || !module->image) return nullptr;
  std::unique_ptr<ModuleNames>& names = modules_[module];
  if (!names) names = std::make_unique<ModuleNames>(*rts_, *module, code_, search_, warnings_);
  return names.get();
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
  Site plain = siteAt(pc);
  if (module == nullptr || !module->image) return sites = {std::make_shared<Site>(plain)};

  ModuleNames* known = plain.owner == Owner::System ? nullptr : namesIn(module);
  const Symbol* own = process_.symbolAt(place);
  const auto matched = own == nullptr && known != nullptr ? known->lookUp(place) : std::nullopt;
  const std::string symbol = own != nullptr ? own->text : matched ? matched->name.symbol : "";
  if (plain.owner == Owner::Program && known != nullptr)
    plain.owner = matched ? matched->owner : known->ownerOfNative(place);
  const bool withLines = plain.owner != Owner::System || systemLines_;
  std::vector<Name> names =
      nativeNames(symbol, withLines ? module->image->sourceAt(module->toFile(place), haskellLanguage)
                                    : std::vector<SourcePlace>{});
  const std::vector<Site> other =
      rebuilt_ && names.front().line == 0 ? rebuilt_->native(*module, pc, atCall) : std::vector<Site>{};
  if (!other.empty() && (names.back().function.empty() || other.front().name.line != 0)) {
    names.clear();
    for (const Site& site : other) names.push_back(site.name);
    plain.owner = other.back().owner;
  }
  if (plain.owner == Owner::Program && rts_ != nullptr && module == rts_->module() &&
      isRuntimeFunction(names.back().function))
    plain.owner = Owner::Runtime;
  for (const Name& name : names) {
    Site site = plain;
    site.name = name;
    if (name.namedBy == NamedBy::Symbol && matched) site.name.namedBy = NamedBy::Library;
    explainName(pc, name.namedBy == NamedBy::Nothing ? "any source" : namedByName(site.name.namedBy),
                name.namedBy != NamedBy::Nothing, name);
    site.inlined = &name != &names.back();
    sites.push_back(std::make_shared<Site>(std::move(site)));
  }
  return sites;
}

void Namer::nameFromDwarf(const Module& module, Address code, Name& name) const {
  const std::vector<SourcePlace> places = module.image->sourceAt(module.toFile(code), haskellLanguage);
  if (places.empty() || !places.front().guest) return;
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
  ModuleNames* known = namesIn(module);
  if (known == nullptr) return explain(Topic::Name, code, ": no file that was found has this code");

  // An unregisterised build has one symbol for an info table, and another for its code.
  const bool apart = rts_->layout().target.unregisterised && site.address != code && site.address != code + 1;
  if (const Symbol* table = apart ? process_.symbolAt(site.address) : nullptr) {
    name = {.symbol = table->text, .namedBy = NamedBy::Symbol};
    nameFromSymbol(name.symbol, name);
  } else if (auto found = known->lookUp(code, !recorded)) {
    name = std::move(found->name);
    if (apart) name.symbol.clear();
  }
  if (name.module.empty() && name.function.empty()) name.namedBy = NamedBy::Nothing;
  explainName(code, name.namedBy == NamedBy::Library ? "a library" : "symbols",
              name.namedBy != NamedBy::Nothing, name);
  nameFromDwarf(*module, code, name);
  explainName(code, "DWARF", name.namedBy == NamedBy::Dwarf, name);
  if (recorded) {
    nameFromProvenance(*recorded, name);
    explainName(code, "provenance", true, name);
  } else if (name.module.empty() || name.function.empty()) {
    known->infer(code, name);
    explainName(code, "inference", !name.package.empty() || !name.module.empty(), name);
  }
  if (name.package == "rts") site.owner = Owner::Runtime;
}

const SitePointer& Namer::haskell(const InfoTable& info) {
  SitePointer& known = haskellSites_[info.pointer];
  if (known) return known;
  Site site = siteAt(info.pointer);
  const Module* module = process_.moduleAt(info.pointer);
  nameHaskell(site, info.entry, module == nullptr ? std::nullopt : provenance(*module).at(info.pointer));
  if (rebuilt_ && module != nullptr) adoptRebuilt(rebuilt_->haskell(*module, info.pointer), site);
  if (isFrame(info.type)) site.frameType = info.type;
  const bool unnamed = site.owner == Owner::Runtime && site.name.symbol.empty();
  site.meaning =
      meaningOfFrame(info.type, unnamed ? standardFrameFamily(*rts_, code_, info) : site.name.symbol);
  if (site.meaning.empty() && unnamed && isFrame(info.type)) site.meaning = "inside a primitive operation";
  if (!site.meaning.empty()) {
    explain(Topic::Name, info.pointer, ": the runtime's frame for \"", site.meaning, "\", by its type or ",
            unnamed ? "code" : "symbol");
    site.owner = Owner::Runtime;
    // Only the runtime has frames of these types, whatever the code around them is.
    if (site.name.namedBy == NamedBy::Inferred) site.name = {};
  }
  return known = std::make_shared<Site>(std::move(site));
}

SitePointer Namer::handler(const InfoTable& info) {
  Site site = *haskell(info);
  Name& name = site.name;
  const Module* module = process_.moduleAt(info.entry);
  if (rebuilt_ && module != nullptr) adoptRebuilt(rebuilt_->handler(*module, info.pointer), site);
  ModuleNames* known = namesIn(module);
  if (const std::string_view standard = standardHandlerName(name); !standard.empty()) {
    name.function = standard;
  } else if (name.function.empty() && !name.module.empty() && known != nullptr) {
    name.function = known->onlyUserOf(info);
    if (!name.function.empty() && name.line == 0) name.namedBy = NamedBy::Inferred;
  }
  return std::make_shared<Site>(std::move(site));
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
  if (const Module* module = rebuilt_ ? process_.moduleAt(pc) : nullptr)
    adoptRebuilt(rebuilt_->haskellAt(*module, pc, atCall), site);
  return known = std::make_shared<Site>(std::move(site));
}

}  // namespace gca
