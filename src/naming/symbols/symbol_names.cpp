#include "naming/symbols/symbol_names.h"

#include <set>

#include "corefile/cpu/code_scan.h"
#include "naming/symbols/binders.h"
#include "naming/symbols/haskell_symbol.h"

namespace gca {
namespace {

/// The part of the symbol table that belongs to `module`. Its symbols share a prefix, and the linker keeps
/// them together.
std::span<const Symbol> symbolsOfSameModule(const SymbolTable& symbols, uint64_t address,
                                            std::string_view module) {
  constexpr size_t reach = 2000;
  const std::vector<Symbol>& all = symbols.all();
  const size_t at = symbols.firstAbove(address);
  // Use only the suffix of the module name that Z-encoding leaves unchanged.
  const std::string_view mark = module.substr(module.find_last_of(".zZ_'") + 1);
  const auto extent = [&](size_t most, auto nameAt) {
    for (size_t distance = 16; distance < most; distance *= 2) {
      const std::string_view name = nameAt(distance);
      if (!contains(name, mark) && HaskellSymbol::parse(name)) return distance;
    }
    return most;
  };
  const size_t below =
      extent(std::min(at, reach), [&](size_t distance) { return all[at - distance].name(); });
  const size_t above =
      extent(std::min(all.size() - at, reach), [&](size_t distance) { return all[at + distance].name(); });
  return std::span(all).subspan(at - below, below + above);
}

bool hasStem(const SymbolTable& symbols, const Symbol& body, std::string_view module,
             SearchedStems& searched) {
  const StemTest isStem(body.name());
  const std::span<const Symbol> all = symbolsOfSameModule(symbols, body.address, module);
  const Symbol* first = all.data();
  const Symbol* last = first + all.size();
  auto& [low, high] = searched[isStem.stem()];
  if (low == nullptr || last < low || high < first)
    low = high = std::ranges::upper_bound(first, last, body.address, {}, &Symbol::address);
  // The unnumbered symbol usually comes soon after the numbered ones.
  for (; high < last; ++high) {
    if (isStem(high->text)) return true;
  }
  for (; low > first; --low) {
    if (isStem(low[-1].text)) return true;
  }
  return false;
}

bool isInternalLabel(std::string_view symbol) {
  return symbol.starts_with('_') && symbol.ends_with("_entry");
}

}  // namespace

void nameFromSymbol(std::string_view symbol, Name& name) {
  if (const auto parsed = HaskellSymbol::parse(symbol)) {
    name.package = parsed->package;
    name.module = parsed->module;
    name.function = isCompilerLabel(parsed->name) ? "" : functionOfBinder(parsed->name);
    name.generated = !name.function.empty() && kindOfBinder(parsed->name) == BinderKind::Generated;
  } else if (symbol.starts_with("stg_") || symbol.starts_with("__stg_") || symbol.starts_with("Stg")) {
    name.package = "rts";
    name.function = symbol.substr(0, std::min(symbol.rfind("_info"), symbol.rfind("_entry")));
  }
}

bool mayBeMadeUp(std::string_view symbol) {
  const auto parsed = HaskellSymbol::parse(symbol);
  return parsed && ((parsed->name.back() >= '0' && parsed->name.back() <= '9') ||
                    kindOfBinder(parsed->name) == BinderKind::Derivable);
}

std::string_view standardHandlerName(const Name& handler) {
  // Each of these functions installs one handler, and GHC names that after it.
  const std::string_view stem =
      std::string_view(handler.function).substr(0, handler.function.find_first_of("0123456789"));
  if (!handler.module.starts_with("GHC.") || stem.size() == handler.function.size()) return "";
  if (handler.module.ends_with(".TopHandler") && (stem == "runIO" || stem == "runMainIO"))
    return "topHandler";
  return handler.module.ends_with(".Conc.Sync") && stem == "forkIO" ? "childHandler" : "";
}

void findWrittenName(const Image& image, const SymbolTable& symbols, const Symbol& body,
                     SearchedStems& searched, Name& name) {
  if (name.module.empty() || !mayBeMadeUp(body.name())) return;
  if (std::string written = nameOfJumpTo(image, symbols, body.address, name.module); !written.empty())
    return setFunction(std::move(written), name);
  if (kindOfBinder(name.function) != BinderKind::Derivable) return;
  name.generated = mixesStyles(name.function) || hasStem(symbols, body, name.module, searched);
}

void setFunction(std::string written, Name& name) {
  name.generated = kindOfBinder(written) == BinderKind::Generated;
  name.function = std::move(written);
}

std::string nameOfJumpTo(const Image& image, const SymbolTable& symbols, uint64_t body,
                         std::string_view module) {
  std::set<std::string> names;
  for (const Symbol& symbol : symbolsOfSameModule(symbols, body, module)) {
    if (symbol.size == 0 || symbol.size > longestJump) continue;
    const auto jump = directJump(image.arch(), image.bytesAt(symbol.address));
    if (!jump || symbol.address + jump->distance != body || !symbol.name().ends_with("_info")) continue;
    const auto alias = HaskellSymbol::parse(symbol.name());
    if (alias && alias->module == module) names.insert(functionOfBinder(alias->name));
  }
  return names.size() == 1 ? *names.begin() : "";
}

const Symbol* labelBefore(const SymbolTable& symbols, uint64_t code, uint64_t tableSize) {
  for (size_t at = symbols.firstAbove(code); at > 0 && code - symbols.all()[at - 1].address <= tableSize;
       --at) {
    const Symbol& label = symbols.all()[at - 1];
    if (isInternalLabel(label.name())) return &label;
  }
  return nullptr;
}

bool inferFromNeighbours(const SymbolTable& symbols, uint64_t address, Name& name) {
  // GHC emits a module's code in dependency order, so unexported code comes before some exported symbol. The
  // next symbol above therefore decides, even at the border between two modules.
  constexpr size_t maxLabels = 5000;
  const std::vector<Symbol>& all = symbols.all();
  const size_t first = symbols.firstAbove(address);
  for (size_t i = first; i < std::min(all.size(), first + maxLabels); ++i) {
    const auto above = HaskellSymbol::parse(all[i].name());
    if (!above && all[i].global && !isCompilerLabel(all[i].name())) break;
    if (!above) continue;
    if (!name.module.empty() && name.module != above->module) break;
    name.module = above->module;
    // A label has no package.
    if (isInternalLabel(all[i].name())) continue;
    name.package = above->package;
    break;
  }
  return !name.module.empty();
}

}  // namespace gca
