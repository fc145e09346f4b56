#include "naming/module_names.h"

#include <set>

#include "naming/symbols/symbol_names.h"

namespace gca {

ModuleNames::ModuleNames(const Rts& rts, const Module& module, const Disassembler& code,
                         const LibrarySearch& search, std::vector<Warning>& warnings)
    : rts_(rts), module_(module), code_(code), search_(search), warnings_(warnings), tables_(rts, module) {}

bool ModuleNames::hasExports() {
  const SymbolTable& symbols = module_.image->symbols();
  if (!hasExports_)
    hasExports_ = symbols.whole() || !module_.isExecutable ||
                  (symbols.named("ZCMain_main_info") != nullptr &&
                   (&module_ != rts_.module() || symbols.named("stg_stop_thread_info") != nullptr));
  return *hasExports_;
}

const CodeOwners* ModuleNames::owners() {
  if (&module_ != rts_.module()) return nullptr;
  return owners_ ? &*owners_ : &owners_.emplace(tables_, code_);
}

ModuleInference& ModuleNames::inference() {
  if (!inference_)
    inference_.emplace(tables_, code_, owners() == nullptr ? AddressRange() : owners()->runtime());
  return *inference_;
}

Owner ModuleNames::ownerOfNative(Address address) {
  return owners() == nullptr ? Owner::Program : owners()->ofNative(address);
}

bool ModuleNames::isRuntimeCode(Address address) {
  return baseName(module_.path).starts_with("libHSrts") ||
         (owners() != nullptr && owners()->runtime().contains(address));
}

std::optional<LibraryName> ModuleNames::lookUp(Address address, bool withLibraries) {
  const SymbolTable& symbols = module_.image->symbols();
  if (const Symbol* symbol = symbols.covering(module_.toFile(address))) {
    Name name{.symbol = symbol->text, .namedBy = NamedBy::Symbol};
    nameFromSymbol(name.symbol, name);
    if (std::string written = nameOfJumpTo(*module_.image, symbols, *symbol); !written.empty())
      name.function = std::move(written);
    return LibraryName{std::move(name)};
  }
  const bool linksStatically = &module_ == rts_.module() && !baseName(module_.path).starts_with("libHSrts");
  if (symbols.whole() || !withLibraries ||
      !(linksStatically ||
        (module_.isExecutable && (!search_.folders.empty() || !module_.image->staticLibraries.empty()))))
    return std::nullopt;
  if (!libraries_) libraries_.emplace(rts_, module_, search_, warnings_);
  return libraries_->at(address);
}

void ModuleNames::nameFromDescription(Address code, Name& name) const {
  const Layout& layout = rts_.layout();
  const auto describe = [&](const std::optional<InfoTable>& info) -> std::optional<HaskellSymbol> {
    constexpr size_t longest = 1024;
    if (!info) return std::nullopt;
    const Address text = rts_.infoReference(*info, layout.infoSize, layout.infoDescriptionOffset);
    // Some GHCs leave out the module of an exported name.
    const std::string description = rts_.memory().text(text, longest).value_or("");
    const auto parsed = parseClosureDescription(description);
    return parsed || description.empty()
               ? parsed
               : parseClosureDescription(concat("<", name.module, ".", description.substr(1)));
  };
  const auto described = describe(tables_.topLevelAt(code));
  if (!described) return;
  if (name.module != described->module) name.package = described->package;
  name.module = described->module;
  // `main5` may be the body of quite another function.
  const bool numbered = described->name.find_last_of("0123456789") + 1 == described->name.size();
  if (name.function.empty() && !numbered) name.function = described->name;
  if (name.namedBy == NamedBy::Nothing) name.namedBy = NamedBy::Inferred;
}

void ModuleNames::infer(Address code, Name& name) {
  const bool matched = !name.module.empty();
  if (!matched && isRuntimeCode(code)) name.package = "rts";
  if (name.package == "rts") return;
  if (!matched && hasExports()) inferFromNeighbours(module_.image->symbols(), module_.toFile(code), name);
  if (const auto inferred = name.module.empty() && !hasExports() ? inference().at(code) : std::nullopt) {
    name.package = inferred->package;
    name.module = inferred->module;
  }
  if (rts_.layout().way.profiling) nameFromDescription(code, name);
  if (!(name.module.empty() && name.package.empty()) && name.namedBy == NamedBy::Nothing)
    name.namedBy = NamedBy::Inferred;
  if (!name.function.empty() || name.module.empty() || !(matched || hasExports())) return;
  const auto top = tables_.topLevelAt(code);
  if (!top) return;
  const auto holder = lookUp(top->pointer);
  if (holder && holder->name.module == name.module) name.function = holder->name.function;
  const SymbolTable& symbols = module_.image->symbols();
  const uint64_t start = module_.toFile(top->pointer);
  if (name.function.empty()) name.function = nameOfJumpTo(*module_.image, symbols, start, name.module);
  if (name.function.empty()) name.function = nameOfLabelBefore(symbols, start, rts_.layout().funInfoSize);
  if (!name.function.empty() && name.namedBy != NamedBy::Dwarf) name.namedBy = NamedBy::Inferred;
}

std::string ModuleNames::onlyUserOf(const InfoTable& info) {
  if (!hasExports() || !isStaticCode(info.type)) return "";
  // What a module does not export comes shortly before its users.
  constexpr uint64_t reach = uint64_t{64} << 10U;
  std::set<Address> users;
  tables_.scanReferences({info.pointer, info.pointer + reach}, {tables_.range().end, module_.range.end},
                         [&](Address place, Address target) {
                           if (rts_.memory().tryPointer(rts_.untag(target)) != info.pointer) return;
                           const auto user = tables_.topLevelAt(place);
                           if (user && user->pointer != info.pointer) users.insert(user->pointer);
                         });
  const auto user = users.size() == 1 ? lookUp(*users.begin()) : std::nullopt;
  return user ? user->name.function : "";
}

}  // namespace gca
